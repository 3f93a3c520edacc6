// Charts, drawn by Plotly, which is fetched when the first one comes into sight. It reads markup in its labels, so all
// text goes through `inert`. Its colours are set in views.css, and so follow the light or dark scheme.

import { fill, h, set } from "../dom.js";
import { exact, number } from "../format.js";
import { ACCENT, DOUBTFUL, dot, note } from "./parts.js";

const CONFIG = { displayModeBar: false, showTips: false, typesetMath: false };
const AXIS = { automargin: true, zeroline: false, tickformat: ",~r", ticklabelstandoff: 6 };
const LONGEST_NAME = 18;

let library;

function plotly() {
  library ??= new Promise((resolve, reject) => {
    const onerror = () => {
      library = undefined;
      reject(new Error("The chart library could not be loaded."));
    };
    document.head.append(
      set(h("script"), { src: "static/plotly.min.js", onload: () => resolve(window.Plotly), onerror }),
    );
  });
  return library;
}

const inert = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const titled = (text) => ({ title: { text: inert(text), standoff: 10 } });

/** A chart is drawn once it is near the screen, and freed when it leaves the page. */
function chart(label, traces, { xaxis, yaxis, ...layout }, height = 230) {
  const frame = set(h("div.chart"), { role: "img", ariaLabel: label });
  frame.style.height = `${height}px`;
  const whole = {
    margin: { l: 8, r: 14, t: 10, b: 8 },
    font: { family: "system-ui, sans-serif", size: 12 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // A finger on the chart scrolls the page.
    hoverlabel: { align: "left" },
    xaxis: { ...AXIS, showgrid: false, ...xaxis },
    yaxis: { ...AXIS, ...yaxis },
    ...layout,
  };
  const sight = new IntersectionObserver(
    async (entries) => {
      if (!entries.some(({ isIntersecting }) => isIntersecting)) return;
      sight.disconnect();
      const Plotly = await plotly().catch((error) => void fill(frame, note(error.message)));
      if (!Plotly || !frame.isConnected) return;
      await Plotly.newPlot(frame, traces, whole, CONFIG);
      let width = frame.clientWidth;
      const size = new ResizeObserver(() => {
        if (!frame.isConnected) {
          size.disconnect();
          Plotly.purge(frame);
        } else if (frame.clientWidth !== width) Plotly.Plots.resize(frame);
        width = frame.clientWidth;
      });
      size.observe(frame);
    },
    { rootMargin: "100px" },
  );
  sight.observe(frame);
  return frame;
}

const hovering = (lines) => ({
  hoverinfo: "text",
  hovertext: lines.map((line) => [line].flat().filter(Boolean).map(inert).join("<br>")),
});

/**
 * `series` are `{name, tint, values}`, with a value for each of `xs`. `at` spells an x under the pointer, and `xaxis` is
 * Plotly's. The legend gives the last values.
 */
export function lineChart({ label, xs, series, at, xaxis, isFilled, isStepped }) {
  const traces = series.map(({ name, tint, values }) => ({
    x: xs,
    y: values,
    mode: "lines",
    line: { color: tint, shape: isStepped ? "hv" : "linear" },
    ...(isFilled && { fill: "tozeroy", fillcolor: `${tint}26` }),
    ...hovering(values.map((value, k) => [`${name}: ${number(value)}`, at(xs[k])])),
  }));
  const legend = h(
    "div.legend",
    series.map(({ name, tint, values }) => h("span", dot(tint), h("bdi", name), ": ", h("b", number(values.at(-1))))),
  );
  return [note(label), chart(label, traces, { xaxis, yaxis: { rangemode: "tozero" } }), legend];
}

/**
 * `curves` are `{tint, isFaint, points}`, and a point is `{x, y, lines, isHollow, tag}`. `lines` show under the pointer,
 * and a `tag` always.
 */
export function curveChart(label, titles, curves) {
  const traces = curves.map(({ tint, isFaint, points }) => ({
    x: points.map(({ x }) => x),
    y: points.map(({ y }) => y),
    mode: isFaint ? "lines" : "lines+markers",
    line: { color: tint, width: isFaint ? 1.5 : 2.5, dash: isFaint ? "dot" : "solid" },
    marker: { size: 9, symbol: points.map(({ isHollow }) => (isHollow ? "circle-open" : "circle")) },
    ...hovering(points.map(({ lines }) => lines)),
  }));
  const xs = traces.flatMap(({ x }) => x);
  const annotations = curves
    .flatMap(({ points }) => points.filter(({ tag }) => tag))
    .map(({ x, y, tag }) => ({
      x,
      y,
      text: inert(tag),
      ax: 0,
      ay: -18,
      xanchor: x === Math.min(...xs) ? "left" : x === Math.max(...xs) ? "right" : "center",
      yanchor: "bottom",
      arrowhead: 0,
      arrowwidth: 1,
      standoff: 6,
    }));
  return chart(label, traces, { xaxis: titled(titles.x), yaxis: titled(titles.y), annotations }, 320);
}

/** `bars` are `{name, value}`, from the top down. A dotted line marks the `level`. */
export function barChart(label, bars, level) {
  const trace = {
    type: "bar",
    orientation: "h",
    x: bars.map(({ value }) => value),
    y: [...bars.keys()],
    marker: { color: ACCENT },
    ...hovering(bars.map(({ name, value }) => `${name}: ${exact(value)}`)),
  };
  const ticktext = bars.map(({ name }) => inert(name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME)}…` : name));
  const line = { color: DOUBTFUL, width: 2, dash: "dot" };
  const layout = {
    xaxis: { showgrid: true, rangemode: "tozero" },
    yaxis: { tickvals: trace.y, ticktext, autorange: "reversed", showgrid: false },
    shapes: [{ type: "line", x0: level, x1: level, yref: "paper", y0: 0, y1: 1, line }],
    bargap: 0.35,
  };
  return chart(label, [trace], layout, 44 + 28 * bars.length);
}

/** `points` are `{x, y, mark, name, tint, isHollow}`. Those that fall together share a label. */
export function scatterChart(label, titles, points) {
  const spread = (axis) =>
    Math.max(...points.map((point) => point[axis])) - Math.min(...points.map((point) => point[axis]));
  const isNear = (a, b) => Math.abs(a.x - b.x) <= spread("x") / 25 && Math.abs(a.y - b.y) <= spread("y") / 15;
  const groups = Map.groupBy(points, (point) => points.find((other) => isNear(point, other)));
  const tints = points.map(({ tint }) => tint);
  const trace = {
    x: points.map(({ x }) => x),
    y: points.map(({ y }) => y),
    mode: "markers+text",
    text: points.map((point) =>
      inert(
        groups
          .get(point)
          ?.map(({ mark }) => mark)
          .join(", ") ?? "",
      ),
    ),
    textposition: "top center",
    cliponaxis: false,
    marker: {
      size: 11,
      color: tints,
      line: { width: 2, color: tints },
      symbol: points.map(({ isHollow }) => (isHollow ? "circle-open" : "circle")),
    },
    ...hovering(points.map(({ x, y, name }) => [name, `${titles.y}: ${number(y)}`, `${titles.x}: ${number(x)}`])),
  };
  return chart(
    label,
    [trace],
    { xaxis: titled(titles.x), yaxis: titled(titles.y), margin: { l: 8, r: 24, t: 22, b: 8 } },
    280,
  );
}
