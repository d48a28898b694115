// The explorer's map: one layer in one period, and what lies under a place.

class Scale {
  constructor({ knots, palette, ticks }) {
    Object.assign(this, { knots, palette, ticks });
  }

  position(value) {
    const { knots } = this;
    let i = 1;
    while (i < knots.length - 1 && knots[i] < value) i++;
    const share = (value - knots[i - 1]) / (knots[i] - knots[i - 1]);
    return (i - 1 + Math.min(Math.max(share, 0), 1)) / (knots.length - 1);
  }

  rgb(value) {
    if (Number.isNaN(value)) return [213, 217, 221];
    return this.palette[Math.round(this.position(value) * (this.palette.length - 1))];
  }

  colour(value) {
    return `rgb(${this.rgb(value)})`;
  }

  drawLegend(svg) {
    const [left, width] = [24, svg.clientWidth - 48];
    svg.replaceChildren();
    this.palette.forEach((rgb, i) => {
      const x = left + (width * i) / this.palette.length;
      svgElement(svg, "rect", { x, width: left + width - x, height: 12, fill: `rgb(${rgb})` });
    });
    let free = -Infinity;
    for (const [value, label] of this.ticks) {
      const x = left + width * this.position(value);
      if (x - 4 * label.length < free) continue;
      free = x + 4 * label.length;
      svgElement(svg, "path", { d: `M${x},12v4`, stroke: MUTED });
      svgElement(svg, "text", { x, y: 29, "text-anchor": "middle" }, label);
    }
  }
}

// Regions, stations or targets, with their names and series.
class Places {
  constructor(data) {
    Object.assign(this, data);
    this.count = this.names.length;
    const lines = linesOf(this.shapes);
    if (this.arePoints) {
      this.points = lines;
      return;
    }
    let at = 0;
    this.paths = Array.from(this.shapes.rings, (rings) => pathOf(lines.slice(at, (at += rings))));
    this.borders = pathOf(lines);
  }

  at(series, period, place) {
    return this.series[series] ? this.series[series][period * this.count + place] : NaN;
  }
}

function hatching(context) {
  const tile = document.createElement("canvas");
  const ratio = window.devicePixelRatio || 1;
  const side = (tile.width = tile.height = Math.round(7 * ratio));
  const pen = tile.getContext("2d");
  const lines = pathOf([1, 2, 0].map((k) => [k * side + side, -side, k * side - 2 * side, 2 * side]));
  for (const [colour, width] of [["#ffffffd0", 1.8], [INK, 0.6]]) {
    pen.strokeStyle = colour;
    pen.lineWidth = width * ratio;
    pen.stroke(lines);
  }
  const pattern = context.createPattern(tile, "repeat");
  pattern.setTransform(context.getTransform().inverse());
  return pattern;
}

class ExplorerMap extends Stage {
  constructor(canvas, data) {
    super(canvas, data.size);
    this.grid = data.grid;
    this.sets = Object.fromEntries(Object.entries(data.places).map(([key, set]) => [key, new Places(set)]));
    this.outlines = pathOf(linesOf(data.outlines));
    this.area = data.area ? pathOf(linesOf(data.area)) : this.sets.observed.borders;
    this.cells = document.createElement("canvas");
    [this.cells.width, this.cells.height] = this.grid.shape;
  }

  draw(layer, period, selected) {
    this.clear();
    const places = this.sets[layer.places];
    this.fill(this.outlines, LAND);
    if (!places.arePoints) this.stroke(places.borders, MUTED, 1.2);
    if (layer.field) this.drawField(layer, period);
    else if (places.arePoints && !this.sets.observed.arePoints) this.fill(this.area, LAND);
    this.stroke(this.outlines, layer.field ? MUTED : "#aab1b8", 0.6);
    if (places.arePoints) this.drawPoints(places, layer, period);
    else this.drawPolygons(places, layer, period);
    if (selected === null) return;
    const ring = places.arePoints ? this.disc(...places.points[selected], this.radius + 3) : places.paths[selected];
    this.stroke(ring, "white", 4);
    this.stroke(ring, ACCENT, 2);
  }

  drawField(layer, period) {
    const { box, source, count, shape } = this.grid;
    const image = new ImageData(...shape);
    source.forEach((cell, i) => {
      image.data.set(layer.scale.rgb(layer.field[period * count + cell]), 4 * i);
      image.data[4 * i + 3] = 255;
    });
    this.cells.getContext("2d").putImageData(image, 0, 0);
    this.context.save();
    this.context.clip(this.area);
    this.context.drawImage(this.cells, ...box);
    this.context.restore();
  }

  drawPolygons(places, layer, period) {
    const hatch = hatching(this.context);
    for (const i of places.largestFirst) {
      if (!layer.field) this.fill(places.paths[i], layer.scale.colour(places.at(layer.series, period, i)));
      if (places.series.observed && Number.isNaN(places.at("observed", period, i))) this.fill(places.paths[i], hatch);
    }
    const width = Math.min(0.7, 0.7 * (100 / places.count) ** 0.4, this.zoom * this.size[0] / 700);
    this.stroke(places.borders, "#ffffffb0", width);
    const { observed } = this.sets;
    if (places !== observed && !observed.arePoints) this.stroke(observed.borders, "white", 0.9);
  }

  drawPoints(places, layer, period) {
    const spacing = this.zoom * Math.sqrt((this.size[0] * this.size[1]) / places.count);
    this.radius = layer.field ? Math.min(3, Math.max(0.09 * spacing, 1)) : Math.min(8, Math.max(0.25 * spacing, 2));
    places.points.forEach(([x, y], i) => {
      const absent = places.series.observed && Number.isNaN(places.at("observed", period, i));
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
    if (!places.arePoints) return places.largestFirst.findLast((i) => this.contains(places.paths[i], x, y)) ?? null;
    let [nearest, reach] = [null, 14 / this.zoom];
    places.points.forEach((point, i) => {
      const distance = Math.hypot(point[0] - x, point[1] - y);
      if (distance < reach) [nearest, reach] = [i, distance];
    });
    return nearest;
  }

  // The value of the nearest cell, or undefined outside the study's area.
  fieldAt(layer, period, x, y) {
    if (!layer.field || !this.contains(this.area, x, y)) return undefined;
    const { box, source, count, shape } = this.grid;
    const [column, row] = [x, y].map((place, axis) => {
      const index = Math.floor(((place - box[axis]) / box[axis + 2]) * shape[axis]);
      return Math.min(Math.max(index, 0), shape[axis] - 1);
    });
    return layer.field[period * count + source[row * shape[0] + column]];
  }
}
