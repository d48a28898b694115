// Reading the page's data, and drawing shapes on a canvas. packing.py writes what is read here.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const NARROWEST = 160;
const INK = "#1f2429";
const MUTED = "#5c6670";
const FAINT = "#d5d9dd";
const LAND = "#f1f2f3";
const SUPPRESSED = "#f5e3e0";
const ACCENT = "#d55e00";

async function unpackIntegers(text) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const n = bytes.length / 4;
  return Int32Array.from({ length: n }, (_, i) => {
    const folded = bytes[i] | (bytes[n + i] << 8) | (bytes[2 * n + i] << 16) | (bytes[3 * n + i] << 24);
    return (folded >>> 1) ^ -(folded & 1);
  });
}

// Replace every packed array in a tree of data by its numbers.
async function unpack(node) {
  if (node === null || typeof node !== "object") return node;
  if (node.integers !== undefined) return unpackIntegers(node.integers);
  if (node.mantissas !== undefined) {
    const mantissas = await unpackIntegers(node.mantissas);
    const exponents = await unpackIntegers(node.exponents);
    return Float64Array.from(mantissas, (mantissa, i) => {
      const exponent = exponents[i];
      if (exponent === node.missing) return NaN;
      return exponent < 0 ? mantissa / 10 ** -exponent : mantissa * 10 ** exponent;
    });
  }
  for (const key of Object.keys(node)) {
    if (typeof node[key] === "object") node[key] = await unpack(node[key]);
  }
  return node;
}

function formatNumber(value) {
  const size = Math.abs(value);
  const text = size !== 0 && (size < 1e-5 || size >= 1e12)
    ? Number(value.toPrecision(9)).toExponential()
    : (value + 0).toLocaleString("en-US", { maximumSignificantDigits: 9 });
  return text.replace(/^-/, "−");
}

// Turn steps between vertices back into lines of [x, y, x, y, ...].
function linesOf({ steps, lengths }) {
  let [x, y, at] = [0, 0, 0];
  return Array.from(lengths, (length) => {
    const line = new Float64Array(2 * length);
    for (let i = 0; i < 2 * length; i += 2) {
      line[i] = x += steps[at++];
      line[i + 1] = y += steps[at++];
    }
    return line;
  });
}

function pathOf(lines) {
  const path = new Path2D();
  for (const line of lines) {
    path.moveTo(line[0], line[1]);
    for (let i = 2; i < line.length; i += 2) path.lineTo(line[i], line[i + 1]);
  }
  return path;
}

function roundTicks(low, high, count) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= count);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

// A canvas as wide as its parent. It shows a plane of `size` units, magnified about `centre`.
class Stage {
  constructor(canvas, size) {
    this.canvas = canvas;
    this.size = size;
    this.context = canvas.getContext("2d");
    this.magnification = 1;
    this.centre = size.map((side) => side / 2);
  }

  clear() {
    const [width, height] = this.size;
    const room = Math.max(this.canvas.parentElement.clientWidth, NARROWEST);
    const ratio = window.devicePixelRatio || 1;
    const fit = Math.min(room / width, clamp(0.62 * window.innerHeight, 280, 640) / height);
    this.frame = [room, Math.max(height * fit, 160)];
    this.zoom = fit * this.magnification;
    this.centre = this.centre.map((at, axis) => {
      const half = Math.min(this.frame[axis] / this.zoom, this.size[axis]) / 2;
      return clamp(at, half, this.size[axis] - half);
    });
    [this.canvas.width, this.canvas.height] = this.frame.map((side) => Math.round(side * ratio));
    const [left, top] = this.pixelOf([0, 0]);
    this.context.setTransform(ratio * this.zoom, 0, 0, ratio * this.zoom, ratio * left, ratio * top);
    this.context.lineJoin = "round";
  }

  pixelOf(place) {
    return place.map((at, axis) => this.frame[axis] / 2 + (at - this.centre[axis]) * this.zoom);
  }

  placeAt(pixel) {
    return pixel.map((at, axis) => this.centre[axis] + (at - this.frame[axis] / 2) / this.zoom);
  }

  placeOf(event) {
    const box = this.canvas.getBoundingClientRect();
    return this.placeAt([event.clientX - box.left, event.clientY - box.top]);
  }

  stroke(path, colour, pixels) {
    this.context.strokeStyle = colour;
    this.context.lineWidth = pixels / this.zoom;
    this.context.stroke(path);
  }

  fill(path, colour) {
    this.context.fillStyle = colour;
    this.context.fill(path);
  }

  disc(x, y, pixels) {
    const path = new Path2D();
    path.arc(x, y, pixels / this.zoom, 0, 2 * Math.PI);
    return path;
  }

  cross(x, y, pixels) {
    const r = pixels / this.zoom;
    return pathOf([[x - r, y - r, x + r, y + r], [x - r, y + r, x + r, y - r]]);
  }
}

// Wire a button that calls `step` every so often until it is pressed again or `step` returns false.
// Returns the function that stops it.
function playWith(button, milliseconds, step, onStart) {
  let timer = null;
  const stop = () => {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  };
  button.addEventListener("click", () => {
    if (timer !== null) return stop();
    onStart();
    button.textContent = "Pause";
    timer = setInterval(() => step() || stop(), milliseconds);
  });
  return stop;
}

// Draw again when an element changes its width. It has next to none while the page is hidden.
function redrawOnResize(element, draw) {
  let drawn = element.clientWidth;
  const check = () => {
    if (element.clientWidth === drawn || element.clientWidth < NARROWEST) return;
    drawn = element.clientWidth;
    draw();
  };
  new ResizeObserver(() => requestAnimationFrame(check)).observe(element);
}

function svgElement(parent, name, attributes, text = "") {
  const element = document.createElementNS(parent.namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// Start a section from the data that it holds. It is marked busy until its controls work.
async function start(id, run) {
  const section = byId(id);
  if (!section) return;
  if (typeof DecompressionStream === "undefined") {
    section.querySelector(".note").textContent = "This part of the page needs a browser from 2023 or later.";
    return;
  }
  const data = await unpack(JSON.parse(byId(`${id}-data`).textContent));
  section.querySelector(".interactive").hidden = false;
  await run(data);
  section.setAttribute("aria-busy", "false");
}

// On a narrow screen a figure's print is small, so it can be shown at full size and scrolled.
for (const button of document.querySelectorAll(".enlarge")) {
  button.addEventListener("click", () => {
    button.setAttribute("aria-pressed", button.closest("figure").classList.toggle("enlarged"));
  });
}
