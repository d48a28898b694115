// One place's series: what was observed, and the prediction with its interval.

// The range and ticks of the vertical axis. On a log axis, zeros sit on the floor.
function valueAxis(values, logarithmic) {
  const shown = values.filter((value) => (logarithmic ? value > 0 : Number.isFinite(value)));
  let low = shown.reduce((a, b) => Math.min(a, b), shown[0] ?? 1);
  let high = shown.reduce((a, b) => Math.max(a, b), low);
  if (logarithmic) {
    const top = Math.log10(high) + 0.1;
    const floor = Math.floor(Math.max(Math.log10(low) - 0.1, top - 4));
    const factors = top - floor < 2.5 ? [1, 2, 5] : [1];
    const ticks = [];
    for (let power = floor; power <= top; power++) ticks.push(...factors.map((f) => f * 10 ** power));
    const share = (value) => (Math.log10(Math.max(value, 10 ** floor)) - floor) / (top - floor);
    return { share, ticks: ticks.filter((tick) => share(tick) <= 1) };
  }
  const margin = 0.06 * (high - low) || 0.1 * Math.abs(high) || 1;
  [low, high] = [low >= 0 && low < 0.4 * high ? 0 : low - margin, high + margin];
  return { share: (value) => (value - low) / (high - low), ticks: roundTicks(low, high, 6) };
}

// The stretches of consecutive periods in which a series has values.
function runsOf(values) {
  const runs = [];
  values.forEach((value, t) => {
    if (Number.isNaN(value)) return;
    if (t === 0 || Number.isNaN(values[t - 1])) runs.push([]);
    runs.at(-1).push(t);
  });
  return runs;
}

function drawSeries(svg, places, line, place, { periods, clock, timeTicks }, period, logarithmic) {
  const [observed, estimate, lower, upper] = ["observed", ...line.series].map((name) =>
    periods.map((_, t) => places.at(name, t, place)));
  const axis = valueAxis([observed, estimate, lower, upper].flat(), logarithmic);
  const left = 12 + 7 * Math.max(...axis.ticks.map((tick) => formatNumber(tick).length));
  const [right, top, bottom] = [svg.clientWidth - 10, 8, svg.clientHeight - 24];
  const along = (share) => left + 6 + (right - left - 6) * share;
  const x = (t) => along(clock[t]);
  const y = (value) => bottom - (bottom - top) * axis.share(value);
  const room = (right - left) / periods.length;
  const trace = (run, values) => run.map((t) => `${x(t).toFixed(1)},${y(values[t]).toFixed(1)}`).join("L");

  svg.replaceChildren();
  for (const tick of axis.ticks) {
    svgElement(svg, "path", { class: "rule", d: `M${left},${y(tick)}H${right}` });
    svgElement(svg, "text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, formatNumber(tick));
  }
  const half = 3.6 * Math.max(...timeTicks.map(([, label]) => label.length));
  const apart = (right - left) * (timeTicks[1]?.[0] - timeTicks[0][0]) || Infinity;
  const stride = Math.max(Math.ceil((2 * half + 10) / apart), 1);
  for (const [share, label] of timeTicks.filter((_, i) => i % stride === 0)) {
    svgElement(svg, "path", { d: `M${along(share)},${bottom}v5`, stroke: MUTED });
    const middle = clamp(along(share), half, svg.clientWidth - half);
    svgElement(svg, "text", { x: middle, y: bottom + 18, "text-anchor": "middle" }, label);
  }
  for (const run of runsOf(upper)) {
    // An interval that stands alone is a bar.
    const [t, reach] = [run[0], periods.length > 1 ? 1.5 : 12];
    const bar = `M${x(t) - reach},${y(upper[t])}h${2 * reach}V${y(lower[t])}h${-2 * reach}Z`;
    const d = run.length > 1 ? `M${trace(run, upper)}L${trace([...run].reverse(), lower)}Z` : bar;
    svgElement(svg, "path", { class: "band", d });
  }
  if (periods.length > 1) svgElement(svg, "path", { class: "cursor", d: `M${x(period)},${top}V${bottom}` });
  for (const run of runsOf(estimate)) {
    const d = `M${trace(run, estimate)}${periods.length > 1 ? "h0" : "m-12,0h24"}`;
    svgElement(svg, "path", { class: "estimate", d, "stroke-width": clamp(0.5 * room, 0.8, 1.8) });
  }
  const dots = runsOf(observed).flat().map((t) => `M${trace([t], observed)}h0`).join("");
  const size = clamp(0.7 * room, 2.2, 6);
  svgElement(svg, "path", { class: "observed", d: dots, "stroke-width": size });
}
