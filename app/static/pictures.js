// The pictures of an outcome. `place` maps a bidder's id to her position, which picks her colour.

import { MOST_ROWS, card, h, more, named, number, percent, tinted } from "./dom.js";

export function track(parts, kind = "") {
  return h(`div.track${kind}`, parts.map(({ share, index, label }) => {
    const part = tinted(h("span", label != null && h("bdi", label)), index);
    part.style.width = `${100 * Math.min(share || 0, 1)}%`;
    return Object.assign(part, label != null && { title: label });
  }));
}

const bar = (label, figure, ...tracks) => h("div.bar", label, h("span.note", figure), tracks);
const byId = (list) => new Map(list.map((entry) => [String(entry.id), entry]));
const total = (rows, key) => rows.reduce((sum, row) => sum + Number(row[key]), 0);

function block(size, index, ...lines) {
  const element = tinted(h(index == null ? "div.empty" : "div", lines), index);
  element.style.flex = `${size} 1 0`;
  return element;
}

function adsPage(request, outcome, place) {
  const bidders = byId(request.bidders);
  const ads = outcome.allocations.map((row) => ({ ...row, space: byId(bidders.get(row.bidder).ads).get(row.item).space }));
  const free = request.space - total(ads, "space");
  const blocks = ads.slice(0, MOST_ROWS).map(({ bidder, item, space }) => block(
    100 * space / request.space, place.get(bidder), h("strong", h("bdi", bidder)), h("span", h("bdi", item), `, space ${number(space)}`),
  ));
  const rest = free > 1e-9 * request.space && block(100 * free / request.space, null, `Free space: ${number(free)}`);
  return card("The page", h("div.page", blocks, rest), more(ads));
}

function slotsPage(request, outcome, place) {
  const winners = new Map(outcome.allocations.map((row) => [row.item, row.bidder]));
  const slots = request.slots.toSorted((a, b) => b.ctr - a.ctr);
  const blocks = slots.slice(0, MOST_ROWS).map(({ id, ctr }) => {
    const winner = winners.get(String(id));
    const about = h("span", h("bdi", id), `, click rate ${percent(ctr)}`);
    return block(100 * ctr / slots[0].ctr, place.get(winner), h("strong", h("bdi", winner ?? "Empty")), about);
  });
  return card("The page", h("div.page", blocks), more(slots));
}

function shares(title, goods, rows, goodOf, amountKey, place) {
  const held = Map.groupBy(rows, goodOf);
  return card(title, goods.slice(0, MOST_ROWS).map((good) => {
    const hers = held.get(String(good.id)) ?? [];
    const supply = Number(good.supply ?? good.slots ?? 1);
    const parts = hers.map((row) => ({ share: row[amountKey] / supply, index: place.get(row.bidder), label: row.bidder }));
    const sold = total(hers, amountKey);
    return bar(named(good.id), supply === 1 ? `${percent(sold)} sold` : `${number(sold)} of ${number(supply)}`, track(parts, ".thick"));
  }), more(goods));
}

export function allocation(request, outcome, place) {
  if ("space" in request) return adsPage(request, outcome, place);
  if (outcome.details.pages) {
    return shares("The page: shares of each slot", request.slots, outcome.details.shares, (row) => row.slot, "share", place);
  }
  if (request.slots) return slotsPage(request, outcome, place);
  return shares("Who gets what", request.items ?? request.keywords ?? [], outcome.allocations, (row) => row.item, "quantity", place);
}

export function budgets(request, { payments }) {
  const limits = request.bidders.map((b) => b.types?.find((t) => String(t.id) === String(b.type)).budget ?? b.budget);
  return limits.some((limit) => limit != null) && card("Spend against budget", payments.slice(0, MOST_ROWS).map(
    ({ bidder, amount }, index) => bar(
      named(bidder, index), `${number(amount)} of ${number(limits[index])}`, track([{ share: amount / limits[index], index }]),
    ),
  ), more(payments));
}

export function values({ payments }) {
  const shown = payments.slice(0, MOST_ROWS);
  const most = Math.max(...shown.flatMap((row) => [row.value, row.amount]));
  return card("Value (pale) against payment", shown.map(({ bidder, amount, value }, index) => bar(
    named(bidder, index), `${number(value)} for ${number(amount)}`,
    track([{ share: value / most, index }], ".pale"), track([{ share: amount / most, index }]),
  )), more(payments));
}

function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function clock({ prices, bidders: series }, place) {
  const top = Math.max(...series.map((line) => line.clinched.at(-1)), 0) || 1;
  const last = prices.at(-1) || 1;
  const x = (price) => 48 + 290 * price / last;
  const y = (amount) => 170 - 160 * amount / top;
  const axes = [0, 0.5, 1].flatMap((part) => [
    shape("line", { x1: x(0), x2: x(last), y1: y(part * top), y2: y(part * top) }),
    shape("text", { x: x(0) - 6, y: y(part * top) + 4, "text-anchor": "end" }, number(part * top)),
    shape("text", { x: x(part * last), y: 188, "text-anchor": "middle" }, number(part * last)),
  ]);
  const lines = series.map(({ bidder, clinched }) => {
    const steps = prices.map((price, k) => `${x(price)},${y(clinched[k - 1] ?? 0)} ${x(price)},${y(clinched[k])}`);
    return tinted(shape("polyline", { points: `${x(0)},${y(0)} ${steps.join(" ")}` }), place.get(bidder));
  });
  const label = "What each bidder had clinched as the price rose";
  const chart = shape("svg", { viewBox: "0 0 360 194", role: "img", "aria-label": label }, ...axes, ...lines);
  return card("The clock: amount clinched, by price", chart, h("div.row.note", series.map((s) => named(s.bidder, place.get(s.bidder)))));
}
