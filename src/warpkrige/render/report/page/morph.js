// A slider that carries the real plane into the deformed one.

function blend({ real, warped }, share) {
  return real.map((line, i) => line.map((value, k) => value + share * (warped[i][k] - value)));
}

// Draw the picture's triangle `from` into the plane's triangle `to`.
function drawTriangle(stage, picture, from, to) {
  const frame = ([[x0, y0], [x1, y1], [x2, y2]]) => new DOMMatrix([x1 - x0, y1 - y0, x2 - x0, y2 - y0, x0, y0]);
  const { a, b, c, d, e, f } = frame(to).multiply(frame(from).inverse());
  // Triangles overlap by a pixel, or the page would show through their seams.
  const centre = [0, 1].map((axis) => (to[0][axis] + to[1][axis] + to[2][axis]) / 3);
  const grown = to.flatMap(([x, y]) => {
    const growth = 1.5 / stage.zoom / (Math.hypot(x - centre[0], y - centre[1]) || 1);
    return [x + growth * (x - centre[0]), y + growth * (y - centre[1])];
  });
  stage.context.save();
  stage.context.clip(pathOf([grown]));
  stage.context.transform(a, b, c, d, e, f);
  stage.context.drawImage(picture, 0, 0);
  stage.context.restore();
}

// `rows` are the lines of a mesh that spans the picture evenly, from its top to its bottom.
function drawPicture(stage, picture, rows) {
  const [down, across] = [rows.length - 1, rows[0].length / 2 - 1];
  for (let row = 0; row < down; row++) {
    for (let column = 0; column < across; column++) {
      for (const corner of [0, 1]) {
        const nodes = [[row + corner, column + corner], [row, column + 1], [row + 1, column]];
        const from = nodes.map(([r, c]) => [(c / across) * picture.width, (r / down) * picture.height]);
        drawTriangle(stage, picture, from, nodes.map(([r, c]) => [rows[r][2 * c], rows[r][2 * c + 1]]));
      }
    }
  }
}

async function morph(data) {
  const stage = new Stage(byId("morph-map"), data.size);
  const slider = byId("morph-share");
  const parts = {};
  for (const [name, { real, warped }] of Object.entries(data.parts)) {
    parts[name] = { real: linesOf(real), warped: linesOf(warped) };
  }
  const picture = new Image();
  if (data.picture) {
    picture.src = data.picture;
    await picture.decode();
  }

  function draw() {
    const share = slider.valueAsNumber / 100;
    slider.setAttribute("aria-valuetext", `${slider.value}% deformed`);
    stage.clear();
    if (data.picture) drawPicture(stage, picture, blend(parts.mesh, share));
    const outlines = pathOf(blend(parts.outlines, share));
    stage.fill(outlines, LAND);
    stage.stroke(pathOf(blend(parts.grid, share)), data.picture ? "#ffffffb0" : "#7db7da", 0.8);
    stage.stroke(outlines, MUTED, 0.8);
    const points = blend(parts.points, share);
    for (const [x, y] of points) {
      const disc = stage.disc(x, y, points.length > 200 ? 2 : 3.5);
      stage.fill(disc, INK);
      stage.stroke(disc, "white", 0.7);
    }
  }

  let direction = 1;
  const step = () => {
    slider.valueAsNumber += 2 * direction;
    draw();
    return slider.valueAsNumber > 0 && slider.valueAsNumber < 100;
  };
  playWith(byId("morph-play"), 40, step, () => (direction = slider.valueAsNumber < 100 ? 1 : -1));
  slider.addEventListener("input", draw);
  redrawOnResize(byId("morph"), draw);
  draw();
}

start("morph", morph);
