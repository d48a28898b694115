// The explorer's map: one layer in one period, and what lies under a place.

class Scale {
  constructor({ knots, spacing, palette, ticks }) {
    Object.assign(this, { knots, spacing, palette, ticks });
  }

  // The same colours and spacing, over the range of these values alone.
  fittedTo(values) {
    const { spacing, palette } = this;
    const sorted = values.filter((value) => (spacing === "log" ? value > 0 : Number.isFinite(value))).sort();
    const quantile = (share) => sorted[Math.round(share * (sorted.length - 1))];
    const [low, high] = [quantile(0.005), quantile(0.995)];
    if (!(low < high) || spacing === "probability") return this;
    let [knots, ticks] = [[low, high], roundTicks(low, high, 7)];
    if (spacing === "equalised") ticks = knots = [...new Set([0.005, 0.25, 0.5, 0.75, 0.995].map(quantile))];
    if (spacing === "sqrt") {
      knots = Array.from({ length: 33 }, (_, i) => high * (i / 32) ** 2);
      ticks = roundTicks(0, high, 7);
    }
    if (spacing === "log") {
      knots = Array.from({ length: 33 }, (_, i) => low * (high / low) ** (i / 32));
      const rounded = new Set(knots.map((knot) => Number(knot.toPrecision(1))));
      if (high > 5 * low) ticks = [...rounded].filter((tick) => low <= tick && tick <= high && /^[125]/.test(tick.toExponential()));
    }
    return new Scale({ knots, spacing, palette, ticks: ticks.map((tick) => [tick, formatNumber(tick)]) });
  }

  position(value) {
    const { knots } = this;
    let i = 1;
    while (i < knots.length - 1 && knots[i] < value) i++;
    const share = (value - knots[i - 1]) / (knots[i] - knots[i - 1]);
    return (i - 1 + clamp(share, 0, 1)) / (knots.length - 1);
  }

  rgb(value) {
    if (Number.isNaN(value)) return [213, 217, 221];
    return this.palette[Math.round(this.position(value) * (this.palette.length - 1))];
  }

  colour(value) {
    return `rgb(${this.rgb(value)})`;
  }

  drawLegend(svg) {
    const [left, width] = [24, Math.max(svg.clientWidth - 48, 0)];
    svg.replaceChildren();
    this.palette.forEach((rgb, i) => {
      const x = left + (width * i) / this.palette.length;
      svgElement(svg, "rect", { x, width: left + width - x, height: 12, fill: `rgb(${rgb})` });
    });
    if (Math.min(...this.palette[0]) > 225) svgElement(svg, "rect", { x: left, y: 0.5, width, height: 11.5, fill: "none", stroke: FAINT });
    let free = -Infinity;
    for (const [value, label] of this.ticks) {
      const x = left + width * this.position(value);
      const half = 4 * label.length;
      const middle = clamp(x, half, 2 * left + width - half);
      if (middle - half < free) continue;
      free = middle + half;
      svgElement(svg, "path", { d: `M${x},12v4`, stroke: MUTED });
      svgElement(svg, "text", { x: middle, y: 29, "text-anchor": "middle" }, label);
    }
  }
}

// The left, top, right and bottom of a line.
function boxOf(line) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  line.forEach((value, i) => {
    box[i % 2] = Math.min(box[i % 2], value);
    box[2 + (i % 2)] = Math.max(box[2 + (i % 2)], value);
  });
  return box;
}

// Regions, stations or targets, with their names and series.
class PlaceSeries {
  constructor(data) {
    Object.assign(this, data);
    this.count = this.names.length;
    const lines = linesOf(this.shapes);
    if (this.arePoints) {
      this.points = lines;
      this.boxes = lines.map(boxOf);
      return;
    }
    let at = 0;
    const outlines = Array.from(this.shapes.rings, (rings) => lines.slice(at, (at += rings)));
    this.paths = outlines.map(pathOf);
    this.boxes = outlines.map((rings) => boxOf(rings.flatMap((ring) => [...ring])));
    this.borders = pathOf(lines);
  }

  middleOf(place) {
    const [left, top, right, bottom] = this.boxes[place];
    return [(left + right) / 2, (top + bottom) / 2];
  }

  at(series, period, place) {
    return this.series[series] ? this.series[series][period * this.count + place] : NaN;
  }

  isSuppressed(period, place) {
    return !Number.isNaN(this.at("at_least", period, place));
  }

  isMissing(period, place) {
    return Boolean(this.series.observed) && Number.isNaN(this.at("observed", period, place)) && !this.isSuppressed(period, place);
  }
}

const showsReports = (layer) => !layer.field && layer.series === "observed";

// A fill of square tiles, so many pixels wide at any zoom.
function tiling(context, pixels, paint) {
  const tile = document.createElement("canvas");
  const ratio = window.devicePixelRatio || 1;
  const side = (tile.width = tile.height = Math.round(pixels * ratio));
  paint(tile.getContext("2d"), side, ratio);
  const pattern = context.createPattern(tile, "repeat");
  pattern.setTransform(context.getTransform().inverse());
  return pattern;
}

function hatches(pen, side, ratio) {
  const lines = pathOf([1, 2, 0].map((k) => [k * side + side, -side, k * side - 2 * side, 2 * side]));
  for (const [colour, width] of [["#ffffffd0", 1.8], [INK, 0.6]]) {
    pen.strokeStyle = colour;
    pen.lineWidth = width * ratio;
    pen.stroke(lines);
  }
}

function dots(pen, side, ratio) {
  pen.fillStyle = SUPPRESSED;
  pen.fillRect(0, 0, side, side);
  pen.fillStyle = MUTED;
  pen.fillRect(0, 0, 1.5 * ratio, 1.5 * ratio);
}

// The light and shadow of the terrain, as a translucent picture.
function veilOf({ shape, light }) {
  const image = new ImageData(...shape);
  light.forEach((opacity, i) => {
    image.data.fill(opacity > 0 ? 255 : 0, 4 * i, 4 * i + 3);
    image.data[4 * i + 3] = Math.abs(opacity);
  });
  const canvas = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

class ExplorerMap extends Stage {
  constructor(canvas, data) {
    super(canvas, data.size);
    this.grid = data.grid;
    this.relief = data.relief && [veilOf(data.relief), ...data.relief.box];
    this.kmPerUnit = data.kmPerUnit;
    this.sets = Object.fromEntries(Object.entries(data.places).map(([key, set]) => [key, new PlaceSeries(set)]));
    this.outlines = pathOf(linesOf(data.outlines));
    this.hotSpots = pathOf(linesOf(data.hotSpots));
    this.hasOutlines = data.outlines.lengths.length > 0;
    this.area = data.area ? pathOf(linesOf(data.area)) : this.sets.observed.borders;
  }

  draw(layer, period, selected) {
    this.clear();
    const places = this.sets[layer.places];
    this.fill(this.outlines, LAND);
    if (!places.arePoints) this.stroke(places.borders, MUTED, 1.2);
    if (layer.field) this.drawField(layer, period);
    else if (!this.sets.observed.arePoints) this.fill(this.area, FAINT);
    else if (places === this.sets.observed && !this.hasOutlines) this.fill(this.area, LAND);
    if (this.relief) {
      this.context.drawImage(...this.relief);
      if (layer.field) this.stroke(this.area, "#aab1b8", 0.6);
    }
    this.stroke(this.outlines, layer.field ? MUTED : "#aab1b8", 0.6);
    if (places.arePoints) this.drawPoints(places, layer, period);
    else this.drawPolygons(places, layer, period);
    const ring = places.arePoints ? this.disc(...places.points[selected], this.radius + 3) : places.paths[selected];
    this.stroke(ring, "white", 4);
    this.stroke(ring, ACCENT, 2);
  }

  // The length in pixels, and in words, of a scale bar.
  scaleBar() {
    const km = roundTicks(0, (this.frame[0] / this.zoom) * this.kmPerUnit, 12)[1];
    return [(km / this.kmPerUnit) * this.zoom, `${formatNumber(km)} km`];
  }

  // All that a layer holds for one period.
  valuesOf(layer, period) {
    const { series, count } = this.sets[layer.places];
    const size = layer.field ? this.grid.count : count;
    return (layer.field ?? series[layer.series]).subarray(period * size, (period + 1) * size);
  }

  drawField(layer, period) {
    const values = this.valuesOf(layer, period);
    this.drawPatch(this.grid.whole, this.area, values, layer.scale);
    const { largestFirst, paths } = this.sets.observed;
    for (const i of layer.stepped ? largestFirst : []) this.drawPatch(this.grid.patches[i], paths[i], values, layer.scale);
  }

  drawPatch(patch, outline, values, scale) {
    const image = new ImageData(...patch.shape);
    patch.source.forEach((cell, i) => {
      image.data.set(scale.rgb(values[cell]), 4 * i);
      image.data[4 * i + 3] = 255;
    });
    patch.canvas ??= Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
    patch.canvas.getContext("2d").putImageData(image, 0, 0);
    this.context.save();
    this.context.clip(outline);
    this.context.drawImage(patch.canvas, ...patch.box);
    this.context.restore();
  }

  drawPolygons(places, layer, period) {
    const [hatched, dotted] = [tiling(this.context, 7, hatches), tiling(this.context, 5, dots)];
    for (const i of places.largestFirst) {
      if (!layer.field) this.fill(places.paths[i], layer.scale.colour(places.at(layer.series, period, i)));
      if (places.isMissing(period, i)) this.fill(places.paths[i], hatched);
      if (showsReports(layer) && places.isSuppressed(period, i)) this.fill(places.paths[i], dotted);
    }
    const width = Math.min((this.zoom * this.size[0]) / Math.sqrt(places.count) / 90, 0.7);
    this.stroke(places.borders, "#ffffffb0", width);
    const { observed } = this.sets;
    if (places !== observed && !observed.arePoints) this.stroke(observed.borders, "white", 0.9);
    if (!layer.showsHotSpots) return;
    // The white band lies within the outline, and so tells which side is hot.
    this.context.save();
    this.context.clip(this.hotSpots);
    this.stroke(this.hotSpots, "white", 1.2 + 8 * width);
    this.context.restore();
    this.stroke(this.hotSpots, INK, 0.6 + 2.2 * width);
  }

  drawPoints(places, layer, period) {
    const spacing = this.zoom * Math.sqrt((this.size[0] * this.size[1]) / places.count);
    this.radius = layer.field ? clamp(0.09 * spacing, 1, 3) : clamp(0.25 * spacing, 2, 8);
    places.points.forEach(([x, y], i) => {
      const absent = places.isMissing(period, i);
      const radius = absent ? Math.max(this.radius, 3) : this.radius;
      const disc = this.disc(x, y, radius);
      this.fill(disc, absent ? "white" : layer.field ? INK : layer.scale.colour(places.at(layer.series, period, i)));
      this.stroke(disc, layer.field && !absent ? "white" : MUTED, 0.7);
      if (absent) this.stroke(this.cross(x, y, 0.55 * radius), INK, 1);
    });
  }

  contains(path, x, y) {
    const { x: column, y: row } = this.context.getTransform().transformPoint({ x, y });
    return this.context.isPointInPath(path, column, row);
  }

  // The index of the polygon at a place, or of a point within reach of it, or null.
  find(layer, x, y) {
    const places = this.sets[layer.places];
    if (!places.arePoints) {
      const inBox = ([left, top, right, bottom]) => left <= x && x <= right && top <= y && y <= bottom;
      return places.largestFirst.findLast((i) => inBox(places.boxes[i]) && this.contains(places.paths[i], x, y)) ?? null;
    }
    let [nearest, reach] = [null, 14 / this.zoom];
    places.points.forEach((point, i) => {
      const distance = Math.hypot(point[0] - x, point[1] - y);
      if (distance < reach) [nearest, reach] = [i, distance];
    });
    return nearest;
  }

  // The value of the nearest cell (of the same region, if the field has steps); undefined outside.
  fieldAt(layer, period, x, y) {
    if (!layer.field || !this.contains(this.area, x, y)) return undefined;
    const region = layer.stepped ? this.find(layer, x, y) : null;
    const { box, source, shape } = this.grid.patches[region] ?? this.grid.whole;
    const [column, row] = [x, y].map((place, axis) => {
      const index = Math.floor(((place - box[axis]) / box[axis + 2]) * shape[axis]);
      return clamp(index, 0, shape[axis] - 1);
    });
    return this.valuesOf(layer, period)[source[row * shape[0] + column]];
  }
}
