// Reading the page's data, and drawing shapes on a canvas. packing.py writes what is read here.

const byId = (id) => document.getElementById(id);
const INK = "#1f2429";
const MUTED = "#5c6670";
const FAINT = "#d5d9dd";
const LAND = "#f1f2f3";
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

// A canvas as wide as its parent, in which a plane of `size` units is centred.
class Stage {
  constructor(canvas, size) {
    this.canvas = canvas;
    this.size = size;
    this.context = canvas.getContext("2d");
  }

  clear() {
    const [width, height] = this.size;
    const room = this.canvas.parentElement.clientWidth;
    const ratio = window.devicePixelRatio || 1;
    this.zoom = Math.min(room / width, Math.max(0.66 * window.innerHeight, 280) / height);
    this.left = (room - width * this.zoom) / 2;
    this.canvas.width = Math.round(room * ratio);
    this.canvas.height = Math.round(height * this.zoom * ratio);
    this.context.setTransform(ratio * this.zoom, 0, 0, ratio * this.zoom, ratio * this.left, 0);
    this.context.lineJoin = "round";
  }

  placeOf(event) {
    const box = this.canvas.getBoundingClientRect();
    return [(event.clientX - box.left - this.left) / this.zoom, (event.clientY - box.top) / this.zoom];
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
