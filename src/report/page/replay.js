"use strict";
(() => {
  const TAIL = 2000;
  const [picker, play, slider, clock, speed, legend, canvas, data] =
    ["scene", "play", "time", "clock", "speed", "layers", "canvas", "data"]
      .map((name) => document.getElementById(`replay-${name}`));
  const scenes = JSON.parse(data.textContent);
  const pen = canvas.getContext("2d");
  let scene, scale, left, bottom;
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

  const onCanvas = ([x, y]) => [left + x * scale, bottom - y * scale];

  function positionAt(track, time) {
    let [low, high] = [0, track.length / 3 - 1];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (track[3 * middle] <= time) low = middle;
      else high = middle;
    }
    const [a, b] = [3 * low, 3 * high];
    const share = Math.max(0, (time - track[a]) / (track[b] - track[a] || 1));
    return onCanvas([1, 2].map((axis) => track[a + axis] + share * (track[b + axis] - track[a + axis])));
  }

  function stroke(points, color, width) {
    [pen.strokeStyle, pen.lineWidth] = [color, width];
    pen.beginPath();
    for (const point of points) pen.lineTo(...point);
    pen.stroke();
  }

  function draw() {
    slider.value = now;
    clock.textContent = `${(scene.start + now / 1000).toFixed(2)} s`;
    pen.clearRect(0, 0, canvas.width, canvas.height);
    for (const wall of scene.walls) stroke(wall.map(onCanvas), "black", 5);
    for (const layer of scene.layers.filter((layer) => layer.shown)) {
      for (const track of layer.tracks) {
        if (now < track[0] || now > track[track.length - 3]) continue;
        const tail = [0, 1, 2, 3, 4, 5, 6].map((step) => positionAt(track, now - (TAIL * step) / 6));
        stroke(tail, layer.color, 2);
        pen.beginPath();
        pen.arc(...tail[0], Math.max(4, layer.radius * scale), 0, 2 * Math.PI);
        [pen.fillStyle, pen.lineWidth] = [layer.color, 4];
        if (layer.recorded) pen.fill();
        else pen.stroke();
      }
    }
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
      draw();
    };
    label.append(box, layer.label);
    return label;
  }

  function show() {
    scene = scenes[picker.selectedIndex];
    const [width, height] = scene.size.map((length) => length * 1.05 + 150);
    canvas.height = Math.round(Math.min(1200, Math.max(400, (canvas.width * height) / width)));
    scale = Math.min(canvas.width / width, canvas.height / height);
    left = (canvas.width - scene.size[0] * scale) / 2;
    bottom = (canvas.height + scene.size[1] * scale) / 2;
    legend.replaceChildren(...scene.layers.map(toggle));
    slider.max = scene.end;
    now = 0;
    pause();
    draw();
  }

  picker.onchange = show;
  play.onclick = () => (frame === null ? resume() : pause());
  slider.oninput = () => {
    now = Number(slider.value);
    draw();
  };
  show();
})();
