// Charts, drawn by dygraphs. It writes its labels as markup, so they hold numbers only, never a user's text.

import { fill, h, set } from "../dom.js";
import { number } from "../format.js";
import { OTHERS, note, tinted } from "./marks.js";

const [LINE, NARROW] = [14, 480]; // In pixels.
const BRIEF = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 5 });
const brief = (value) => BRIEF.format(value);

/** A chart is drawn once it has a size, and freed when it leaves the page. */
function chart(label, rows, { x = {}, y = {}, ...options }) {
  const frame = set(h("div.chart"), { role: "img", ariaLabel: label });
  let graph;
  const watcher = new ResizeObserver(() => {
    if (!frame.isConnected) {
      graph?.destroy();
      watcher.disconnect();
    } else if (graph) graph.resize();
    else if (frame.clientWidth) {
      // Without its touch handlers, a finger on the chart scrolls the page.
      const { touchstart, touchmove, touchend, ...interactionModel } = Dygraph.Interaction.defaultModel;
      const axis = { axisLabelFormatter: brief, axisLabelFontSize: 12, axisLineColor: OTHERS, gridLineColor: OTHERS };
      Dygraph.PLUGINS = [Dygraph.Plugins.Axes, Dygraph.Plugins.Grid]; // Its legend needs inline styles, which the page forbids.
      graph = new Dygraph(frame.appendChild(h("div")), rows, {
        labels: rows[0].map((_, k) => `${k}`),
        interactionModel,
        rightGap: 18,
        axes: { x: { ...axis, drawGrid: false, pixelsPerLabel: 60, ...x }, y: { ...axis, axisLabelWidth: 46, gridLineWidth: 0.15, ...y } },
        ...options,
      });
    }
  });
  watcher.observe(frame);
  return frame;
}

/**
 * `series` are `{name, tint, values}`, with a value for each of `xs`. `tick` spells an x on the axis, and `at` above
 * the legend, which gives the values under the pointer, or else the last ones.
 */
export function lineChart({ label, xs, series, tick, at, ...options }) {
  const legend = h("div.legend");
  const read = (k) => fill(legend, h("span.note", at(xs[k])), series.map(({ name, tint, values }) => (
    h("span", tinted(h("span.dot"), tint), h("bdi", name), ": ", h("b", number(values[k])))
  )));
  read(xs.length - 1);
  const drawn = chart(label, xs.map((x, k) => [x, ...series.map(({ values }) => values[k])]), {
    colors: series.map(({ tint }) => tint),
    strokeWidth: 2,
    includeZero: true,
    xRangePad: 3,
    x: { axisLabelFormatter: tick },
    highlightCallback: (_, x) => read(xs.indexOf(x)),
    unhighlightCallback: () => read(xs.length - 1),
    ...options,
  });
  return [note(label), set(drawn, { title: "Drag to zoom in, and double-click to zoom out" }), legend];
}

/** `points` are `{x, y, mark, name, tint, hollow}`. */
export function scatterChart(label, points) {
  const range = (values) => {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const margin = Math.max(0.15 * (high - low), 0.01 * high) || 1;
    return [Math.max(low - margin, -margin / 3), high + margin];
  };
  const [across, up] = [range(points.map(({ x }) => x)), range(points.map(({ y }) => y))];

  function draw(pen, area, graph) {
    const dots = points.map((point) => ({ ...point, left: graph.toDomXCoord(point.x), top: graph.toDomYCoord(point.y) }));
    pen.save();
    for (const { left, top, tint, hollow } of dots) {
      set(pen, { strokeStyle: tint, fillStyle: tint, lineWidth: 2 }).beginPath();
      pen.arc(left, top, 5, 0, 2 * Math.PI);
      pen.stroke();
      if (!hollow) pen.fill();
    }
    set(pen, { fillStyle: getComputedStyle(document.body).color, font: "12px system-ui", textBaseline: "top" });
    labelDots(pen, area, dots);
    pen.restore();
  }

  return chart(label, [[across[0], up[0]], [across[1], up[1]]], {
    strokeWidth: 0, highlightCircleSize: 0, valueRange: up, interactionModel: {}, underlayCallback: draw,
  });
}

/** Dots that touch share a label. A label has the names if there is room for them, and else only the marks. */
function labelDots(pen, area, dots) {
  const groups = [];
  for (const dot of dots) {
    const near = groups.find(([first]) => Math.hypot(first.left - dot.left, first.top - dot.top) < 14);
    if (near) near.push(dot);
    else groups.push([dot]);
  }
  const taken = dots.map(({ left, top }) => ({ x: left - 6, y: top - 6, w: 12, h: 12 }));
  const isFree = (box) => box.x >= area.x && box.x + box.w <= area.x + area.w && box.y >= area.y && box.y + box.h <= area.y + area.h
    && !taken.some(({ x, y, w, h: tall }) => box.x < x + w + 3 && x < box.x + box.w + 3 && box.y < y + tall && y < box.y + box.h);
  for (const group of groups) {
    const [{ left, top }] = group;
    const marks = [group.map(({ mark }) => mark).join(", ")];
    const wordings = [area.w < NARROW ? marks : group.map(({ mark, name }) => `${mark} ${name}`), marks];
    const places = wordings.flatMap((lines) => {
      const [w, tall] = [Math.max(...lines.map((line) => pen.measureText(line).width)), LINE * lines.length];
      const corners = [[-w / 2, -tall - 9], [-w / 2, 11], [12, -tall / 2], [-w - 12, -tall / 2], [-6, 11], [6 - w, 11], [-6, -tall - 9], [6 - w, -tall - 9]];
      return corners.map(([x, y]) => ({ x: left + x, y: top + y, w, h: tall, lines }));
    });
    const place = places.find(isFree) ?? places[places.length / 2];
    taken.push(place);
    place.lines.forEach((line, k) => pen.fillText(line, place.x, place.y + LINE * k + 1));
  }
}
