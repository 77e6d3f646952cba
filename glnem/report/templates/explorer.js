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
    effect: ends.map((i) => {
      const [mean, lower, upper] = data.effects ? data.effects.map((x) => short(x[i])) : [];
      return `${mean} (95%: ${lower} to ${upper})`;
    }),
    position: data.uncertainty.map((x) => `uncertain by ± ${short(x)}`),
  };
  const byProminence = [...ends].sort((i, j) => data.prominence[j] - data.prominence[i]);
  let matches = [];

  const slices = data.slices;
  const layerCount = slices?.layers.length || 1;

  // The components stretch with their eigenvalues, and the axis after them is any node effect.
  function axisIn(k, slice) {
    const {title, values} = data.axes[k];
    const [stretches, deviations] = [slices.stretches[slice], slices.deviations[slice]];
    if (k < stretches.length) {
      const factor = (i) => stretches[k] * (sideOf(i) ? slices.signs[slice][k] : 1);
      return {title: slices.titles[slice][k], values: values.map((x, i) => x * factor(i))};
    }
    const isEffect = k === stretches.length && deviations;
    return {title, values: isEffect ? values.map((x, i) => x + deviations[i]) : values};
  }

  const isOnMap = (i) => !data.network || data.network[i] === Number(byId("network").value);
  const onMap = (values) => values.map((x, i) => (isOnMap(i) ? x : NaN));
  const isProjection = () => byId("view").value === "0" && data.projection.length > 0;
  const chosenAxes = () => ["across", "up"].map((id) => Number(byId(id).value));

  function coordinates() {
    const isProjected = isProjection();
    const step = Number(byId("slice").value);
    const slice = step * layerCount + Number(byId("layer").value);
    const chosen = chosenAxes().map((k) => (slices ? axisIn(k, slice) : data.axes[k]));
    for (const id of ["across", "up"]) byId(id).parentElement.hidden = isProjected;
    byId("slice").parentElement.hidden = isProjected || !slices;
    byId("layer").parentElement.hidden = isProjected || layerCount === 1;
    byId("slice-title").textContent = slices?.steps[step];
    [plot.below[0], plot.left[0]].forEach((axis, k) =>
      axis.setv({visible: !isProjected, axis_label: chosen[k].title}));
    return isProjected ? data.projection : chosen.map((axis) => onMap(axis.values));
  }

  function colours() {
    const {title, levels, values} = data.colours[byId("colour").value];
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
      const sorted = Float64Array.from(values.filter(isKnown)).sort();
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

  // Those that were searched for, and then the best connected, as far as there is room.
  function label() {
    const [across, up] = [plot.x_range, plot.y_range];
    const boxes = [];
    const chosen = [];
    for (const i of [...matches, ...byProminence].filter(isOnMap)) {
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
  function frame() {
    [[plot.x_range, nodes.data.x], [plot.y_range, nodes.data.y]].forEach(([range, values], axis) => {
      const inSlice = (_, slice) => extent(onMap(axisIn(chosenAxes()[axis], slice).values));
      const [low, high] = extent(slices && !isProjection() ? slices.titles.flatMap(inSlice) : values);
      const margin = 0.07 * (high - low || 1);
      const [start, end] = [low - margin, high + margin];
      range.setv({start, end, reset_start: start, reset_end: end});
    });
  }

  function draw() {
    const [x, y] = coordinates();
    nodes.data = {x, y, size: sizes(ends.filter(isOnMap).length), ...fixed, ...colours()};
    showOnly("found", matches);
    label();
  }

  function search() {
    const wanted = byId("search").value.trim().toLowerCase();
    const having = (test) => byProminence.filter((i) => wanted && test(data.names[i].toLowerCase()));
    const exact = having((name) => name === wanted);
    const all = exact.length ? exact : having((name) => name.includes(wanted));
    const status = byId("status");
    matches = all.slice(0, 50);
    if (matches.length && !matches.some(isOnMap)) {
      byId("network").value = data.network[matches[0]];
      draw();
      frame();
    }
    matches.sort((i, j) => isOnMap(j) - isOnMap(i));
    status.replaceChildren();
    for (const i of matches.slice(0, 3)) {
      const facts = [data.network && `in ${data.networks[data.network[i]]}`,
        data.roles.length > 1 && fixed.side[i], data.effects && `effect ${fixed.effect[i]}`,
        `position ${fixed.position[i]}`];
      element(status, "div", `${data.names[i]}: ${facts.filter(Boolean).join(", ")}`);
    }
    if (wanted && !all.length) element(status, "div", "No node has that name.");
    if (all.length > 3) element(status, "div", `and ${all.length - 3} more`);
    if (!matches.filter(isOnMap).every(isInView)) frame();
    showOnly("found", matches);
    label();
  }

  fill("view", ["Projection of all components", "Two axes"], slices ? 1 : 0);
  fill("network", data.networks);
  byId("network").parentElement.hidden = !data.network;
  if (slices) {
    fill("layer", slices.layers);
    Object.assign(byId("slice"), {max: slices.steps.length - 1, value: slices.steps.length - 1});
  }
  byId("view").parentElement.hidden = !data.projection.length;
  fill("across", data.axes.map((axis) => axis.title), 0);
  fill("up", data.axes.map((axis) => axis.title), 1);
  fill("colour", data.colours.map((colour) => colour.title));
  for (const id of ["network", "view", "across", "up"]) {
    byId(id).addEventListener("change", () => { draw(); frame(); });
  }
  for (const id of ["colour", "layer"]) byId(id).addEventListener("change", draw);
  byId("slice").addEventListener("input", draw);
  byId("search").addEventListener("input", search);
  let pending;
  const labelSoon = () => { clearTimeout(pending); pending = setTimeout(label, 80); };
  for (const range of [plot.x_range, plot.y_range]) range.change.connect(labelSoon);
  plot.properties.inner_width.change.connect(labelSoon);
  draw();
  frame();
  document.body.classList.add("exploring");
})();
