"use strict";
(() => {
  const TAIL = 2000;
  const [TITLE, FOOT, MARGIN] = [56, 64, 24];
  const FEW = 30;
  const [picker, play, slider, clock, speed, legend, canvas, data] =
    ["scene", "play", "time", "clock", "speed", "layers", "canvas", "data"]
      .map((name) => document.getElementById(`replay-${name}`));
  const scenes = JSON.parse(data.textContent);
  const pen = canvas.getContext("2d");
  let scene, panels, scale;
  let now = 0;
  let frame = null;

  for (const each of scenes) {
    picker.add(new Option(each.title));
    each.end = 0;
    each.layers.forEach((layer, index) => {
      layer.shown = index < 3;
      for (const track of layer.tracks) {
        for (let i = 3; i < track.length; i++) track[i] += track[i - 3];
        each.end = Math.max(each.end, track[track.length - 3]);
      }
    });
  }

  const onPanel = ([x, y]) => [x * scale, (scene.size[1] - y) * scale];

  function positionAt(track, time) {
    let [low, high] = [0, track.length / 3 - 1];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (track[3 * middle] <= time) low = middle;
      else high = middle;
    }
    const [a, b] = [3 * low, 3 * high];
    const share = Math.max(0, (time - track[a]) / (track[b] - track[a] || 1));
    return onPanel([1, 2].map((axis) => track[a + axis] + share * (track[b + axis] - track[a + axis])));
  }

  function trace(lines) {
    pen.beginPath();
    for (const points of lines) points.forEach((point, index) => (index ? pen.lineTo(...point) : pen.moveTo(...point)));
  }

  function stroke(lines, color, width, dashes = []) {
    [pen.strokeStyle, pen.lineWidth] = [color, width];
    pen.setLineDash(dashes);
    trace(lines);
    pen.stroke();
    pen.setLineDash([]);
  }

  function hatching() {
    const tile = Object.assign(document.createElement("canvas"), { width: 12, height: 12 });
    const own = tile.getContext("2d");
    own.strokeStyle = "#888";
    own.moveTo(0, 12);
    own.lineTo(12, 0);
    own.stroke();
    return pen.createPattern(tile, "repeat");
  }

  const part = (name) => scene[name].map((line) => line.map(onPanel));

  function drawFloor() {
    for (const [name, paint] of [["floor", "#f0f0f0"], ["exits", hatching()]]) {
      pen.fillStyle = paint;
      trace(part(name));
      pen.fill("evenodd");
    }
    stroke(part("walls"), "black", 4);
  }

  function drawCrowd(layer, isBeside) {
    for (const track of layer.tracks) {
      if (now < track[0] || now > track[track.length - 3]) continue;
      const tail = [0, 1, 2, 3, 4, 5, 6].map((step) => positionAt(track, now - (TAIL * step) / 6));
      pen.globalAlpha = 0.35;
      if (!isBeside) stroke([tail], layer.color, 2);
      pen.globalAlpha = 0.8;
      pen.beginPath();
      pen.arc(...tail[0], Math.max(3, layer.radius * scale), 0, 2 * Math.PI);
      [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [layer.color, layer.color, 2];
      if (isBeside) pen.stroke();
      else pen.fill();
    }
    pen.globalAlpha = 1;
  }

  // Its length is 1, 2 or 5 times a power of ten.
  function drawScaleBar(width) {
    const most = (0.3 * width) / scale / 100;
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = [5, 2, 1].map((factor) => factor * power).find((length) => length <= most);
    const [length, y] = [metres * 100 * scale, scene.size[1] * scale + FOOT / 2];
    stroke([[[0, y - 8], [0, y], [length, y], [length, y - 8]]], "black", 3);
    pen.fillStyle = "black";
    pen.fillText(`${Number(metres.toPrecision(1))} m`, length + 12, y + 6);
  }

  function draw() {
    slider.value = now;
    clock.textContent = `${(scene.start + now / 1000).toFixed(2)} s`;
    pen.clearRect(0, 0, canvas.width, canvas.height);
    pen.font = "28px system-ui, sans-serif";
    const recording = scene.layers.find((layer) => layer.recorded && layer.tracks.length <= FEW);
    for (const { layer, left, top, width } of panels) {
      pen.save();
      const inset = (width - scene.size[0] * scale) / 2;
      pen.beginPath();
      pen.rect(left - MARGIN, top - TITLE, width + 2 * MARGIN, TITLE + scene.size[1] * scale + FOOT);
      pen.clip();
      [pen.fillStyle, pen.textAlign] = [layer.color, "center"];
      pen.fillText(layer.title, left + width / 2, top - 20, width);
      pen.textAlign = "left";
      pen.translate(left + inset, top);
      drawFloor();
      drawCrowd(layer, false);
      if (recording && recording !== layer) drawCrowd(recording, true);
      stroke([...part("area"), ...part("line")], "rgb(255 255 255 / 70%)", 7);
      stroke(part("area"), "black", 3, [12, 8]);
      stroke(part("line"), "black", 4, [3, 6]);
      drawScaleBar(width);
      pen.restore();
    }
  }

  // The number of columns is that which draws the scene largest within the height of a screen, with few gaps.
  function arrange() {
    const shown = scene.layers.filter((layer) => layer.shown);
    const fits = Array.from({ length: Math.max(1, shown.length) }, (_, index) => {
      const [columns, rows] = [index + 1, Math.ceil(Math.max(1, shown.length) / (index + 1))];
      const width = canvas.width / columns - 2 * MARGIN;
      const height = Math.max(150, 1250 / rows - TITLE - FOOT);
      return { columns, rows, width, scale: Math.min(width / scene.size[0], height / scene.size[1]) };
    });
    const merit = ({ columns, rows, scale }) => (scale * shown.length) / (columns * rows);
    const best = fits.reduce((best, other) => (merit(other) > merit(best) ? other : best));
    scale = best.scale;
    const height = TITLE + scene.size[1] * scale + FOOT;
    canvas.height = Math.ceil(best.rows * height);
    panels = shown.map((layer, index) => ({
      layer,
      width: best.width,
      left: MARGIN + (index % best.columns) * (best.width + 2 * MARGIN),
      top: TITLE + Math.floor(index / best.columns) * height,
    }));
    draw();
  }

  function pause() {
    cancelAnimationFrame(frame);
    frame = null;
    play.textContent = "Play";
  }

  function resume() {
    if (now >= scene.end) now = 0;
    play.textContent = "Pause";
    let before = null;
    frame = requestAnimationFrame(function tick(time) {
      now = Math.min(scene.end, now + (time - (before ?? time)) * Number(speed.value));
      before = time;
      draw();
      if (now < scene.end) frame = requestAnimationFrame(tick);
      else pause();
    });
  }

  function toggle(layer) {
    const label = document.createElement("label");
    const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: layer.shown });
    box.style.accentColor = layer.color;
    box.onchange = () => {
      layer.shown = box.checked;
      arrange();
    };
    label.append(box, layer.label);
    return label;
  }

  function show() {
    scene = scenes[picker.selectedIndex];
    legend.replaceChildren(...scene.layers.map(toggle));
    slider.max = scene.end;
    now = 0;
    pause();
    arrange();
  }

  picker.onchange = show;
  play.onclick = () => (frame === null ? resume() : pause());
  slider.oninput = () => {
    now = Number(slider.value);
    draw();
  };
  show();
})();
