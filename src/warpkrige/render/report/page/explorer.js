// The explorer's controls, which all change one state and then draw it.

const worded = (value, absent = "no value") => (Number.isNaN(value) ? absent : formatNumber(value));

const wordedChance = (chance) => (chance > 0.99 ? "over 0.99" : chance < 0.01 ? "under 0.01" : chance.toFixed(2));

const wordedOn = (layer, value) => (layer.scale.spacing === "probability" && !Number.isNaN(value) ? wordedChance : worded)(value);

// Why a place has no report.
function describeAbsence(places, place, period) {
  const [least, most] = ["at_least", "at_most"].map((name) => places.at(name, period, place));
  if (Number.isNaN(least)) return "did not report";
  return `suppressed (${worded(least)} ${Number.isNaN(most) ? "or more" : `to ${worded(most)}`} cases)`;
}

function describePlace(places, line, place, period) {
  const [observed, estimate, lower, upper] = ["observed", ...line.series].map((name) => places.at(name, period, place));
  const parts = [];
  if (places.series.observed) parts.push(Number.isNaN(observed) ? describeAbsence(places, place, period) : `observed ${worded(observed)}`);
  if (!Number.isNaN(estimate)) {
    const interval = Number.isNaN(upper) ? "" : ` (90% interval ${worded(lower)} to ${worded(upper)})`;
    parts.push(`${line.name} ${worded(estimate)}${interval}`);
  }
  const chance = places.at(`${line.series[0]}_exceedance`, period, place);
  if (!Number.isNaN(chance)) parts.push(`probability of exceedance ${wordedChance(chance)}`);
  return parts.join("; ") || "no value";
}

function describeProbe(map, layer, period, probe) {
  const places = map.sets[layer.places];
  const place = map.find(layer, ...probe);
  const value = map.fieldAt(layer, period, ...probe);
  const lines = place === null ? [] : [places.names[place]];
  if (value !== undefined) lines.push(`${layer.name} here: ${wordedOn(layer, value)}`);
  if (place === null) return lines;
  const own = places.at(layer.series, period, place);
  if (!places.series.observed) return [...lines, `Predicted: ${worded(own)}`];
  if (layer.series !== "observed") {
    lines.push(`${layer.name}: ${wordedOn(layer, own)}`);
  }
  return [...lines, `Observed: ${worded(places.at("observed", period, place), describeAbsence(places, place, period))}`];
}

function explore(data) {
  const map = new ExplorerMap(byId("map"), data);
  const [slider, menu, tip, logAxis, fitted] = ["time", "place", "tip", "log-axis", "fitted"].map(byId);
  for (const layer of data.layers) layer.scale = new Scale(layer.scale);
  const state = { layer: null, period: data.firstPeriod, probe: null, grip: null, dragged: false };
  const places = () => map.sets[state.layer.places];
  const last = data.periods.length - 1;

  function drawTip() {
    const lines = state.probe ? describeProbe(map, state.layer, state.period, state.probe) : [];
    tip.hidden = lines.length === 0;
    tip.textContent = lines.join("\n");
    if (tip.hidden) return;
    const [x, y] = map.pixelOf(state.probe);
    tip.style.left = `${clamp(x - tip.offsetWidth / 2, 0, map.frame[0] - tip.offsetWidth)}px`;
    tip.style.top = `${y > tip.offsetHeight + 16 ? y - tip.offsetHeight - 16 : y + 22}px`;
  }

  function drawMap() {
    const { layer, period } = state;
    const scale = fitted.checked ? layer.scale.fittedTo(map.valuesOf(layer, period)) : layer.scale;
    map.draw({ ...layer, scale }, period, menu.selectedIndex);
    scale.drawLegend(byId("legend"));
    if (state.probe && map.canvas.matches(":focus-visible")) {
      const ring = map.disc(...state.probe, 6);
      map.stroke(ring, "white", 4);
      map.stroke(ring, INK, 2);
    }
    if (data.kmPerUnit) {
      const [pixels, words] = map.scaleBar();
      byId("scale-bar").textContent = words;
      byId("scale-bar").style.width = `${pixels}px`;
    }
    drawTip();
  }

  function draw() {
    const [place, label] = [menu.selectedIndex, data.periods[state.period]];
    slider.value = state.period;
    slider.setAttribute("aria-valuetext", label);
    byId("period").textContent = label;
    drawMap();
    drawSeries(byId("series"), places(), state.layer.line, place, data, state.period, logAxis.checked);
    const subject = [places().names[place], last ? label : ""].filter(Boolean).join(", ");
    byId("series-text").textContent = `${subject}: ${describePlace(places(), state.layer.line, place, state.period)}.`;
  }

  function showLayer(layer) {
    const samePlaces = state.layer?.places === layer.places;
    state.layer = layer;
    if (!samePlaces) {
      menu.replaceChildren();
      places().names.forEach((name) => menu.append(new Option(name)));
      menu.selectedIndex = places().first;
      byId("place-label").textContent = places().noun;
    }
    byId("series-key").textContent = layer.line.key;
    byId("quantity").textContent = layer.quantity;
    byId("missing-key").hidden = !places().series.observed?.some((_, i) => places().isMissing(0, i));
    byId("suppressed-key").hidden = !(places().series.at_least && showsReports(layer));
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
    return period < last;
  }

  function magnify(factor) {
    if (map.magnification === 1) map.centre = state.probe ?? places().middleOf(menu.selectedIndex);
    map.magnification = clamp(map.magnification * factor, 1, 16);
    map.canvas.classList.toggle("magnified", map.magnification > 1);
    drawMap();
  }

  function onKey(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const probe = state.probe ?? map.centre;
    const arrow = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
    const stride = (event.shiftKey ? 2 : 12) / map.zoom;
    if (arrow) map.centre = state.probe = probe.map((at, axis) => clamp(at + stride * arrow[axis], 0, data.size[axis]));
    else if (factor) magnify(factor);
    else if (event.key === "Enter" || event.key === " ") choose(probe);
    else if (event.key === "Escape") state.probe = null;
    else return;
    event.preventDefault();
    drawMap();
  }

  function onMove(event) {
    state.probe = map.placeOf(event);
    if (!event.buttons || !state.grip || map.magnification === 1) return drawTip();
    const pull = state.grip.map((at, axis) => at - state.probe[axis]);
    state.dragged ||= Math.hypot(...pull) * map.zoom > 4;
    if (!state.dragged) return;
    map.centre = map.centre.map((at, axis) => at + pull[axis]);
    state.probe = null;
    drawMap();
  }

  map.canvas.addEventListener("pointerdown", (event) => Object.assign(state, { grip: map.placeOf(event), dragged: false }));
  map.canvas.addEventListener("pointermove", onMove);
  for (const leaving of ["pointerleave", "blur"]) {
    map.canvas.addEventListener(leaving, () => {
      state.probe = state.grip = null;
      drawMap();
    });
  }
  map.canvas.addEventListener("click", (event) => state.dragged || choose(map.placeOf(event)));
  map.canvas.addEventListener("keydown", onKey);
  byId("zoom-in").addEventListener("click", () => magnify(2));
  byId("zoom-out").addEventListener("click", () => magnify(0.5));
  menu.addEventListener("change", () => (map.centre = places().middleOf(menu.selectedIndex)));
  for (const control of [menu, logAxis, fitted]) control.addEventListener("change", draw);
  byId("layers").addEventListener("change", (event) => showLayer(data.layers[event.target.value]));
  for (const row of document.querySelectorAll("#ranking button")) {
    row.addEventListener("click", () => {
      if (!state.layer.showsHotSpots) byId("layers").elements[data.layers.findIndex((layer) => layer.showsHotSpots)].click();
      menu.selectedIndex = Number(row.value);
      menu.dispatchEvent(new Event("change"));
    });
  }
  redrawOnResize(byId("explorer"), draw);
  const step = () => moveTo(Math.min(state.period + 1, last));
  const pause = playWith(byId("play"), clamp(20000 / last, 80, 500), step, () => state.period === last && moveTo(0));
  slider.addEventListener("input", () => {
    pause();
    moveTo(slider.valueAsNumber);
  });
  showLayer(data.layers[byId("layers").querySelector(":checked").value]);
}

start("explorer", explore);
