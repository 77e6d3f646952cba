// Names and attributes come from the user's files: they only ever go into textContent, a canvas,
// or one of Bokeh's tooltip fields.
(async () => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("map-data").textContent);
  const CATEGORIES = ["#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc", "#8c613c", "#56b4e9",
    "#332288", "#b8b000", "#882255"];
  const SCALE = ["#440154", "#482878", "#3e4989", "#31688e", "#26828e", "#1f9e89", "#35b779",
    "#6ece58", "#b5de2b"];
  const UNKNOWN = "#bbbbbb";
  const PIXELS_A_LABEL = 12000;
  const REACH_OF_A_FINGER = 20;
  const GRID = 12;
  const ends = data.names.map((_, i) => i);
  const sideOf = (i) => Number(i >= data.sizes[0]);
  const short = (x) => (x === null ? "unknown" : String(Number(x.toPrecision(3))));
  const extent = (values) =>
    values.reduce(([a, b], x) => (x === null || Number.isNaN(x) ? [a, b] : [Math.min(a, x), Math.max(b, x)]),
      [Infinity, -Infinity]);

  function element(parent, tag, text, properties = {}) {
    return parent.appendChild(Object.assign(document.createElement(tag), {textContent: text}, properties));
  }

  function fill(id, titles, chosen = 0) {
    titles.forEach((title, value) => element(byId(id), "option", title, {value}));
    byId(id).value = chosen;
  }

  byId("explorer").hidden = false;
  try {
    await Bokeh.embed.embed_item(JSON.parse(data.plot), "map");
  } catch (error) {
    byId("explorer").hidden = true;
    throw error;
  }
  const model = (name) => Bokeh.documents[0].get_model_by_name(name);
  const [plot, nodes] = [model("plot"), model("nodes")];
  const fixed = {
    name: data.names,
    side: ends.map((i) => data.roles[sideOf(i)]),
    marker: ends.map((i) => (sideOf(i) ? "triangle" : "circle")),
    position: data.uncertainty.map((x) => `uncertain by ± ${short(x)}`),
  };
  const byProminence = [...ends].sort((i, j) => data.prominence[j] - data.prominence[i]);
  let matches = [];
  let chosenEnds = [];

  const slices = data.slices;
  const layerCount = slices?.layers.length || 1;
  const currentSlice = () => Number(byId("slice").value) * layerCount + Number(byId("layer").value);
  const inSlice = (values, slice = currentSlice()) =>
    (values.length > ends.length ? values.slice(slice * ends.length, (slice + 1) * ends.length) : values);

  function effects() {
    const [mean, lower, upper] = data.effects ? data.effects.map((x) => inSlice(x).map(short)) : [[], [], []];
    return ends.map((i) => `${mean[i]} (95%: ${lower[i]} to ${upper[i]})`);
  }

  // The components stretch with their eigenvalues, and the axis after them is any node effect.
  function axisIn(k, slice) {
    const {title, values} = data.axes[k];
    if (!slices) return {title, values};
    const stretches = slices.stretches[slice];
    if (k < stretches.length) {
      const factor = (i) => stretches[k] * (sideOf(i) ? slices.signs[slice][k] : 1);
      return {title: slices.titles[slice][k], values: values.map((x, i) => x * factor(i))};
    }
    return {title, values: k === stretches.length && data.effects ? inSlice(data.effects[0], slice) : values};
  }

  const isOnMap = (i) => !data.network || data.network[i] === Number(byId("network").value);
  const onMap = (values) => values.map((x, i) => (isOnMap(i) ? x : NaN));
  const isProjection = () => byId("view").value === "0" && data.projection.length > 0;
  const chosenAxes = () => ["across", "up"].map((id) => Number(byId(id).value));

  function coordinates() {
    const isProjected = isProjection();
    const chosen = chosenAxes().map((k) => axisIn(k, currentSlice()));
    for (const id of ["across", "up"]) byId(id).parentElement.hidden = isProjected;
    byId("slice").parentElement.hidden = !slices;
    byId("layer").parentElement.hidden = layerCount === 1;
    byId("slice-title").textContent = slices?.steps[byId("slice").value];
    [plot.below[0], plot.left[0]].forEach((axis, k) =>
      axis.setv({visible: !isProjected, axis_label: chosen[k].title}));
    return isProjected ? data.projection : chosen.map((axis) => onMap(axis.values));
  }

  function colours() {
    const {title, levels, values: all} = data.colours[byId("colour").value];
    const values = inSlice(all);
    const legend = byId("legend");
    const swatch = (colour, text) => {
      const entry = element(legend, "span", "");
      element(entry, "i", "").style.background = colour;
      element(entry, "span", text);
    };
    legend.replaceChildren();
    if (data.roles.length > 1) element(legend, "div", `Circle: ${data.roles[0]}. Triangle: ${data.roles[1]}.`);
    const isKnown = (x) => x !== null && (!levels || x >= 0);
    let colourOf = (x) => CATEGORIES[x] ?? `hsl(${Math.round((x * 137.5) % 360)}, 55%, 55%)`;
    if (levels) {
      levels.forEach((level, code) => swatch(colourOf(code), level));
    } else {
      // By rank, so that a few hubs do not take the whole scale.
      const sorted = Float64Array.from(all.filter(isKnown)).sort();
      const steps = SCALE.map((_, k) => sorted[Math.floor((k * sorted.length) / SCALE.length)]);
      colourOf = (x) => SCALE[steps.findLastIndex((step) => step <= x)];
      new Set(steps).forEach((step) => swatch(colourOf(step), `from ${short(step)}`));
    }
    if (!values.every(isKnown)) swatch(UNKNOWN, "unknown");
    return {
      colour: values.map((x) => (isKnown(x) ? colourOf(x) : UNKNOWN)),
      shown: values.map((x) => `${title}: ${levels ? levels[x] ?? "unknown" : short(x)}`),
    };
  }

  const isInView = (i) => [[plot.x_range, nodes.data.x[i]], [plot.y_range, nodes.data.y[i]]]
    .every(([range, value]) => range.start <= value && value <= range.end);

  // Points grow as a zoom leaves fewer of them.
  function sizes(count) {
    const size = Math.round(Math.max(3, Math.min(10, 250 / Math.sqrt(count))));
    return ends.map((i) => size * (1 + 0.2 * sideOf(i)));
  }

  function showOnly(name, chosen) {
    const pick = (column) => chosen.map((i) => nodes.data[column][i]);
    const shortNames = chosen.map((i) => data.names[i].slice(0, 30));
    model(name).data = {x: pick("x"), y: pick("y"), name: shortNames};
  }

  // Those that were chosen, their partners, and then the best connected, as far as there is room.
  function label() {
    const [across, up] = [plot.x_range, plot.y_range];
    const boxes = [];
    const chosen = [];
    for (const i of [...matches.slice(0, 50), ...chosenEnds.flatMap(tiesOf).map((tie) => tie.end), ...byProminence].filter(isOnMap)) {
      const left = ((nodes.data.x[i] - across.start) / (across.end - across.start)) * plot.inner_width;
      const top = ((nodes.data.y[i] - up.start) / (up.end - up.start)) * plot.inner_height;
      const right = left + 10 + 6 * Math.min(data.names[i].length, 30);
      if (left < 0 || right > plot.inner_width || top < 6 || top > plot.inner_height - 6) continue;
      if (boxes.some((box) => left < box.right && box.left < right && Math.abs(top - box.top) < 13)) continue;
      boxes.push({left, right, top});
      if (chosen.push(i) * PIXELS_A_LABEL > plot.inner_width * plot.inner_height) break;
    }
    showOnly("labels", chosen);
    const size = sizes(ends.filter(isInView).length);
    if (size[0] !== nodes.data.size[0]) nodes.data = {...nodes.data, size};
  }

  // It holds every slice, so that the slider moves the nodes and not the axes.
  function reach(k) {
    return extent((slices?.titles ?? [0]).flatMap((_, slice) => extent(onMap(axisIn(k, slice).values))));
  }

  function frame() {
    [plot.x_range, plot.y_range].forEach((range, axis) => {
      const [low, high] = isProjection() ? extent(data.projection[axis]) : reach(chosenAxes()[axis]);
      const margin = 0.07 * (high - low || 1);
      const [start, end] = [low - margin, high + margin];
      range.setv({start, end, reset_start: start, reset_end: end});
    });
  }

  // A strong component may belong to a few nodes, and leave all others in one spot.
  function spreadingAxes() {
    const cells = data.axes.slice(0, Math.max(data.spreading, 2)).map((_, k) => {
      const [low, high] = reach(k);
      return onMap(axisIn(k, currentSlice()).values).map((x) => Math.round((GRID * (x - low)) / (high - low)));
    });
    const pairs = cells.flatMap((up, k) => cells.slice(0, k).map((across, j) =>
      ({axes: [j, k], filled: new Set(across.map((x, i) => x * (GRID + 1) + up[i])).size})));
    const most = Math.max(...pairs.map((pair) => pair.filled));
    return pairs.find((pair) => pair.filled >= 0.7 * most).axes;
  }

  function tiesOf(i) {
    const {starts, partners, weights} = data.ties;
    const at = currentSlice() * ends.length + i;
    return partners.slice(starts[at], starts[at + 1]).map((end, k) => ({from: i, end, weight: weights?.[starts[at] + k]}));
  }

  function describe(i) {
    const facts = [data.network && `in ${data.networks[data.network[i]]}`,
      data.roles.length > 1 && fixed.side[i], data.effects && `effect ${nodes.data.effect[i]}`,
      `position ${fixed.position[i]}`];
    element(byId("status"), "div", `${data.names[i]}: ${facts.filter(Boolean).join(", ")}`, {className: "node"});
    if (!chosenEnds.includes(i)) return;
    const count = data.ties.counts[currentSlice() * ends.length + i];
    const ties = tiesOf(i).map(({end, weight}) =>
      data.names[end] + (weight === undefined ? "" : ` (${data.ties.levels[weight] ?? weight})`));
    const what = `${count} tie${count === 1 ? "" : "s"}${data.directed ? [" sent", " received"][sideOf(i)] : ""}`;
    const part = count > ties.length ? `, of which ${ties.length}${data.ties.weights ? " strongest" : ""}` : "";
    element(byId("status"), "div", count ? `${what}${part}: ${ties.join(", ")}` : what);
  }

  function showChosen() {
    const status = byId("status");
    status.replaceChildren();
    if (chosenEnds.length) {
      const when = slices && [slices.steps[byId("slice").value], slices.layers[byId("layer").value]];
      const attributes = data.colours.filter((colouring) => colouring.isFact).map(({title, levels, values}) => {
        const x = inSlice(values)[chosenEnds[0]];
        return x !== null && (!levels || x >= 0) && `${title}: ${levels ? levels[x] : x}`;
      });
      element(status, "div", [...(when || []), ...attributes].filter(Boolean).join("; "));
    }
    matches.slice(0, 3).forEach(describe);
    if (byId("search").value.trim() && !matches.length) element(status, "div", "No node has that name.");
    if (matches.length > 3) element(status, "div", `and ${matches.length - 3} more`);
    const {x, y} = nodes.data;
    const ties = chosenEnds.flatMap(tiesOf);
    const at = (values, end) => ties.map((tie) => values[tie[end]]);
    model("ties").data = {x: at(x, "from"), y: at(y, "from"), x1: at(x, "end"), y1: at(y, "end")};
    showOnly("found", matches.slice(0, 50));
    label();
  }

  function draw() {
    const [x, y] = coordinates();
    nodes.data = {x, y, size: sizes(ends.filter(isOnMap).length), effect: effects(), ...fixed, ...colours()};
    showChosen();
  }

  // A directed node has two ends, which are chosen together.
  const nodeOf = (i) => (data.directed ? i % data.sizes[0] : i);

  function choose(found) {
    matches = found;
    chosenEnds = new Set(found.map(nodeOf)).size === 1 ? [...found].sort((i, j) => i - j) : [];
    showChosen();
  }

  function search() {
    const wanted = byId("search").value.trim().toLowerCase();
    const having = (test) => byProminence.filter((i) => wanted && test(data.names[i].toLowerCase()));
    const exact = having((name) => name === wanted);
    const found = exact.length ? exact : having((name) => name.includes(wanted));
    if (found.length && !found.some(isOnMap)) {
      byId("network").value = data.network[found[0]];
      draw();
      frame();
    }
    if (!found.filter(isOnMap).every(isInView)) frame();
    choose(exact.some(isOnMap) ? exact.filter(isOnMap) : found.sort((i, j) => isOnMap(j) - isOnMap(i)));
  }

  function tap(event) {
    const view = Bokeh.index.find_one(plot);
    const box = view.el.getBoundingClientRect();
    const [left, top] = [event.clientX - box.x, event.clientY - box.y];
    if (!view.frame.bbox.contains(left, top)) return;
    const {x_scale, y_scale} = view.frame;
    const gaps = ends.map((i) =>
      Math.hypot(x_scale.compute(nodes.data.x[i]) - left, y_scale.compute(nodes.data.y[i]) - top));
    const nearest = extent(gaps)[0] <= REACH_OF_A_FINGER ? nodeOf(gaps.indexOf(extent(gaps)[0])) : -1;
    byId("search").value = "";
    choose(ends.filter((i) => nodeOf(i) === nearest));
  }

  fill("view", ["Projection of all components", "Two axes"], slices ? 1 : 0);
  fill("network", data.networks);
  byId("network").parentElement.hidden = !data.network;
  if (slices) {
    fill("layer", slices.layers);
    Object.assign(byId("slice"), {max: slices.steps.length - 1, value: slices.steps.length - 1});
  }
  byId("view").parentElement.hidden = !data.projection.length;
  spreadingAxes().forEach((k, axis) => fill(["across", "up"][axis], data.axes.map(({title}) => title), k));
  fill("colour", data.colours.map((colour) => colour.title));
  for (const id of ["network", "view", "across", "up"]) {
    byId(id).addEventListener("change", () => { draw(); frame(); });
  }
  byId("network").addEventListener("change", () => choose(matches.filter(isOnMap)));
  for (const id of ["colour", "layer"]) byId(id).addEventListener("change", draw);
  byId("slice").addEventListener("input", draw);
  byId("search").addEventListener("input", search);
  let pressed;
  byId("map").addEventListener("pointerdown", (event) => { pressed = event; }, true);
  byId("map").addEventListener("pointerup", (event) => {
    if (pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < 5) tap(event);
  }, true);
  // A finger must scroll the page, until the reader picks the tool that moves the map.
  if (matchMedia("(pointer: coarse)").matches) plot.toolbar.tools.forEach((tool) => {
    if (["PanTool", "WheelZoomTool"].includes(tool.type)) tool.active = false;
  });
  let pending;
  const labelSoon = () => { clearTimeout(pending); pending = setTimeout(label, 80); };
  for (const range of [plot.x_range, plot.y_range]) range.change.connect(labelSoon);
  plot.properties.inner_width.change.connect(labelSoon);
  draw();
  frame();
  document.body.classList.add("exploring");
})();
