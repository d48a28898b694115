// The explorer's controls, which all change one state and then draw it.

const worded = (value, absent = "no value") => (Number.isNaN(value) ? absent : formatNumber(value));

function describePlace(places, place, period) {
  const [observed, estimate, lower, upper] = ["observed", "estimate", "lower", "upper"].map((name) =>
    places.at(name, period, place));
  const parts = places.series.observed ? [Number.isNaN(observed) ? "did not report" : `observed ${worded(observed)}`] : [];
  if (!Number.isNaN(estimate)) {
    const interval = Number.isNaN(upper) ? "" : ` (90% interval ${worded(lower)} to ${worded(upper)})`;
    parts.push(`${places.estimateName} ${worded(estimate)}${interval}`);
  }
  return parts.join("; ") || "no value";
}

function explore(data) {
  const map = new ExplorerMap(byId("map"), data);
  const [slider, menu, tip, logAxis] = ["time", "place", "tip", "log-axis"].map(byId);
  for (const layer of data.layers) layer.scale = new Scale(layer.scale);
  const state = { layer: null, period: data.firstPeriod, probe: null };
  const places = () => map.sets[state.layer.places];

  function drawTip() {
    const { layer, period, probe } = state;
    const lines = [];
    if (probe) {
      const place = map.find(layer, ...probe);
      const value = map.fieldAt(layer, period, ...probe);
      if (place !== null) lines.push(places().names[place]);
      if (value !== undefined) lines.push(`${layer.name} here: ${worded(value)}`);
      if (place !== null && places().series.observed) {
        lines.push(`Observed: ${worded(places().at("observed", period, place), "did not report")}`);
      } else if (place !== null) {
        lines.push(`Predicted: ${worded(places().at("estimate", period, place))}`);
      }
    }
    tip.hidden = lines.length === 0;
    tip.textContent = lines.join("\n");
    if (tip.hidden) return;
    const [x, y] = [map.left + probe[0] * map.zoom, probe[1] * map.zoom];
    const room = map.canvas.clientWidth - tip.offsetWidth;
    tip.style.left = `${Math.min(Math.max(x - tip.offsetWidth / 2, 0), room)}px`;
    tip.style.top = `${y > tip.offsetHeight + 16 ? y - tip.offsetHeight - 16 : y + 22}px`;
  }

  function draw() {
    const { layer, period } = state;
    const [place, label] = [menu.selectedIndex, data.periods[period]];
    slider.value = period;
    slider.setAttribute("aria-valuetext", label);
    byId("period").textContent = label;
    map.draw(layer, period, place);
    if (state.probe && map.canvas.matches(":focus-visible")) {
      const ring = map.disc(...state.probe, 6);
      map.stroke(ring, "white", 4);
      map.stroke(ring, INK, 2);
    }
    drawTip();
    drawSeries(byId("series"), places(), place, data, period, logAxis.checked);
    const subject = [places().names[place], label].filter(Boolean).join(", ");
    byId("series-text").textContent = `${subject}: ${describePlace(places(), place, period)}.`;
  }

  function showLayer(layer) {
    const samePlaces = state.layer?.places === layer.places;
    state.layer = layer;
    if (!samePlaces) {
      menu.replaceChildren();
      places().names.forEach((name) => menu.append(new Option(name)));
      menu.selectedIndex = places().first;
      byId("place-label").textContent = places().noun;
      byId("series-key").textContent = places().key;
    }
    byId("quantity").textContent = layer.quantity;
    byId("missing-key").hidden = !places().series.observed?.some(Number.isNaN);
    layer.scale.drawLegend(byId("legend"));
    draw();
  }

  function choose(probe) {
    state.probe = probe;
    menu.selectedIndex = map.find(state.layer, ...probe) ?? menu.selectedIndex;
    draw();
  }

  function moveTo(period) {
    state.period = period;
    draw();
    return period < data.periods.length - 1;
  }

  function onKey(event) {
    const probe = state.probe ?? data.size.map((side) => side / 2);
    const arrow = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    const stride = (event.shiftKey ? 2 : 12) / map.zoom;
    if (arrow) state.probe = probe.map((at, axis) => Math.min(Math.max(at + stride * arrow[axis], 0), data.size[axis]));
    else if (event.key === "Enter" || event.key === " ") choose(probe);
    else if (event.key === "Escape") state.probe = null;
    else return;
    event.preventDefault();
    draw();
  }

  map.canvas.addEventListener("pointermove", (event) => {
    state.probe = map.placeOf(event);
    drawTip();
  });
  for (const leaving of ["pointerleave", "blur"]) {
    map.canvas.addEventListener(leaving, () => {
      state.probe = null;
      draw();
    });
  }
  map.canvas.addEventListener("click", (event) => choose(map.placeOf(event)));
  map.canvas.addEventListener("keydown", onKey);
  slider.addEventListener("input", () => moveTo(slider.valueAsNumber));
  menu.addEventListener("change", draw);
  logAxis.addEventListener("change", draw);
  byId("layers").addEventListener("change", (event) => showLayer(data.layers[event.target.value]));
  window.addEventListener("resize", () => showLayer(state.layer));
  const pace = Math.min(500, Math.max(80, 20000 / data.periods.length));
  playWith(byId("play"), pace, () => moveTo(Math.min(state.period + 1, data.periods.length - 1)), () => {
    if (state.period === data.periods.length - 1) moveTo(0);
  });
  showLayer(data.layers[byId("layers").querySelector(":checked").value]);
}

start("explorer", explore);
