// The interactive plot. Users' text reaches the page only as text nodes, or through asText.
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const plot = byId("plot");
  // Plotly reads a subset of HTML in its labels.
  const asText = (text) => text.replace(/[&<>]/g, (c) => `&#${c.charCodeAt(0)};`);

  for (const axis of data.x) {
    const title = axis.recorded ? axis.title : `${axis.title} (not recorded)`;
    const option = new Option(title, axis.name, false, axis.name === data.main);
    option.disabled = !axis.recorded;
    byId("x").add(option);
  }
  for (const quantity of data.y) byId("y").add(new Option(quantity.title, quantity.name));

  const boxes = data.curves.map((curve, i) => {
    const box = Object.assign(document.createElement("input"), {
      type: "checkbox",
      checked: curve.shown,
    });
    byId("legend").children[i].prepend(box, swatch(curve));
    return box;
  });

  function swatch(curve) {
    const holder = document.createElement("span");
    holder.innerHTML = '<svg class="swatch" width="34" height="8"><line x2="34" y1="4" y2="4"/></svg>';
    const look = { stroke: curve.colour, strokeWidth: 2, strokeDasharray: curve.dashes };
    Object.assign(holder.querySelector("line").style, look);
    return holder;
  }

  function traces(curve, key) {
    const [x, median, low, high] = (curve.series[key] ?? []).map((place) => data.pool[place]);
    if (!x) return [];
    const dash = curve.dashes ? curve.dashes.replace(/\d+/g, "$&px") : "solid";
    const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
    const band = [
      { ...edge, y: low },
      { ...edge, y: high, fill: "tonexty", fillcolor: `${curve.colour}22` },
    ];
    const line = {
      x,
      y: median,
      // A curve that never leaves x = 0, as the centralized one against floats, needs markers.
      mode: x.length < 13 || x[0] === x[x.length - 1] ? "lines+markers" : "lines",
      name: asText(curve.label),
      line: { color: curve.colour, dash, width: 2 },
      hovertemplate: "%{fullData.name}<br>x = %{x:,}<br>y = %{y:.4~g}<extra></extra>",
    };
    return low ? [...band, line] : [line];
  }

  // A run that blows up leaves by the top, and does not squeeze the others.
  function logarithmicRange(lines) {
    let [least, most, first] = [Infinity, 0, 0];
    for (const { y } of lines) {
      first = Math.max(first, y.find((value) => value > 1e-16) ?? 0);
      for (const value of y.filter((value) => value > 0)) {
        [least, most] = [Math.min(least, value), Math.max(most, value)];
      }
    }
    return most > 1e3 * first ? [least / 3, 1e3 * first].map(Math.log10) : undefined;
  }

  function draw() {
    const x = data.x.find((axis) => axis.name === byId("x").value);
    const y = data.y.find((quantity) => quantity.name === byId("y").value);
    const visible = data.curves.filter((_, i) => boxes[i].checked);
    const lines = visible.flatMap((curve) => traces(curve, `${x.name} ${y.name}`));
    const axis = (title, log) => ({
      title: { text: asText(title) },
      type: log ? "log" : "linear",
      exponentformat: log ? "power" : "SI",
      automargin: true,
      zeroline: false,
    });
    const layout = {
      xaxis: axis(x.title, byId("log-x").checked),
      yaxis: { ...axis(y.title, y.log), range: y.log ? logarithmicRange(lines) : undefined },
      margin: { t: 30, r: 10, b: 45, l: 55 },
      font: { family: "system-ui, sans-serif", size: 13 },
      showlegend: false,
      hovermode: "closest",
    };
    const buttons = [["toImage", "pan2d", "zoom2d", "resetScale2d"]];
    Plotly.react(plot, lines, layout, { responsive: true, displaylogo: false, modeBarButtons: buttons });
  }

  for (const [id, checked] of [["all", true], ["none", false]]) {
    byId(id).addEventListener("click", () => {
      for (const box of boxes) box.checked = checked;
      draw();
    });
  }
  byId("curves").addEventListener("change", draw);
  byId("curves").hidden = false;
  draw();
})();
