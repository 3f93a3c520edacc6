// The pictures of who got what and who paid what. `sale` is made in sale.js.

import { card, h, wideCard } from "../dom.js";
import { count, number, percent, price, total } from "../format.js";
import { LARGEST, bar, named, note, tinted, track } from "./parts.js";
import { budgetBasis } from "./sale.js";
import { table } from "./table.js";

const [MOST_HOLDERS, MOST_AUCTIONS] = [5, 100];

function block(size, tint, ...lines) {
  const element = tinted(h(tint === null ? "div.empty" : "div", lines), tint ?? undefined);
  element.style.flex = `${size || 0} 1 0`;
  return element;
}

function adsPage({ stock, tints }) {
  const [{ supply, sold, rows }] = stock.goods;
  const ads = rows.length > LARGEST ? rows.toSorted((a, b) => b.quantity - a.quantity) : rows;
  const rest = ads.slice(LARGEST);
  const restSpace = total(rest, (row) => row.quantity);
  return card(
    "The page",
    h(
      "div.page",
      ads
        .slice(0, LARGEST)
        .map(({ bidder, item, quantity }) =>
          block(
            (100 * quantity) / supply,
            tints.get(bidder),
            h("strong", h("bdi", bidder)),
            h("span", h("bdi", item), `, space ${number(quantity)}`),
          ),
        ),
      rest.length > 0 &&
        block((100 * restSpace) / supply, undefined, `${count(rest.length, "smaller ad")}, space ${number(restSpace)}`),
      supply - sold > 1e-9 * supply && block(100 * (1 - sold / supply), null, `Free space: ${number(supply - sold)}`),
    ),
    rest.length > 0 &&
      bar(
        "The same, to scale",
        `${percent(sold / supply)} filled`,
        track(
          [
            ...ads
              .slice(0, LARGEST)
              .map(({ bidder, quantity }) => ({ share: quantity / supply, tint: tints.get(bidder), label: bidder })),
            { share: restSpace / supply, label: count(rest.length, "smaller ad") },
          ],
          ".thick",
        ),
      ),
  );
}

/** A video break from left to right, to scale, and under it each ad in its order. */
function videoBreak({ market, stock, tints, bills }) {
  const [{ supply, sold, rows }] = stock.goods;
  const billOf = new Map(bills.map((row) => [row.bidder, row]));
  const labelsOf = new Map(market.bidders.map(({ id, labels }) => [id, labels ?? []]));
  const start = (k) => total(rows.slice(0, k), (row) => row.quantity);
  const parts = rows.map(({ bidder, quantity }) => ({
    share: quantity / supply,
    tint: tints.get(bidder),
    label: bidder,
  }));
  return wideCard(
    "The break",
    bar(count(rows.length, "ad"), `${number(sold)} of ${number(supply)} filled`, track(parts, ".thick.reel")),
    table(
      "break",
      [
        { title: "Starts at", cell: (row) => number(start(rows.indexOf(row))) },
        { title: "Ad", cell: (row) => named(row.bidder, tints) },
        { title: "Length", cell: (row) => number(row.quantity) },
        { title: "Price", cell: (row) => price(billOf.get(row.bidder).price, market.options.price_unit) },
        { title: "Labels", cell: (row) => h("bdi", labelsOf.get(row.bidder).join(", ")) },
      ],
      rows,
    ),
  );
}

function slotsPage({ market, outcome, tints, payerOf }) {
  const winners = new Map(outcome.allocations.map((row) => [row.item, row.bidder]));
  const slots = market.slots.toSorted((a, b) => b.ctr - a.ctr);
  const rest = slots.slice(LARGEST);
  return card(
    "The page",
    h(
      "div.page",
      slots
        .slice(0, LARGEST)
        .map(({ id, ctr }) =>
          block(
            (100 * ctr) / slots[0].ctr,
            winners.has(id) ? tints.get(payerOf(winners.get(id))) : null,
            h("strong", h("bdi", winners.get(id) ?? "Empty")),
            h("span", h("bdi", id), `, click rate ${percent(ctr)}`),
          ),
        ),
    ),
    rest.length > 0 &&
      note(`${count(rest.length, "lower slot")}, ${number(rest.filter(({ id }) => winners.has(id)).length)} filled.`),
  );
}

function sharesCard(title, { stock, tints, payerOf }) {
  const goods =
    stock.goods.length > LARGEST ? stock.goods.toSorted((a, b) => b.supply - a.supply || b.sold - a.sold) : stock.goods;
  const line = (label, rows, supply) => {
    const holders = [...Map.groupBy(rows, (row) => payerOf(row.bidder))]
      .map(([id, hers]) => ({ share: total(hers, (row) => row.quantity) / supply, tint: tints.get(id), label: id }))
      .sort((a, b) => b.share - a.share);
    const others = holders.slice(MOST_HOLDERS);
    const summed = { share: total(others, ({ share }) => share), label: count(others.length, "other") };
    const parts = others.length > 1 ? [...holders.slice(0, MOST_HOLDERS), summed] : holders;
    const sold = total(rows, (row) => row.quantity);
    return bar(
      label,
      supply === 1 ? `${percent(sold)} sold` : `${number(sold)} of ${number(supply)} sold`,
      track(parts, ".thick"),
    );
  };
  const rest = goods.slice(LARGEST);
  return card(
    title,
    goods.slice(0, LARGEST).map(({ id, rows, supply }) => line(named(id), rows, supply)),
    rest.length > 0 &&
      line(
        count(rest.length, "other"),
        rest.flatMap((good) => good.rows),
        total(rest, (good) => good.supply),
      ),
  );
}

export function allocationCard(sale) {
  const [market, details] = [sale.market, sale.outcome.details];
  if (market.options.space != null) return adsPage(sale);
  if (market.options.duration != null) return videoBreak(sale);
  // Of a log's many auctions, no eight are worth naming.
  if (details.timeline && market.items.length > MOST_AUCTIONS && market.items.every(({ supply }) => supply <= 1))
    return false;
  if (details.pages) return sharesCard("The page: average shares of each slot", sale);
  return market.slots && !details.timeline ? slotsPage(sale) : sharesCard("Who gets what", sale);
}

/** The first rows by name, and one that sums up the rest. */
function largest(rows, tints, fields) {
  const rest = rows.slice(LARGEST);
  const sums = Object.fromEntries(fields.map((field) => [field, total(rest, (row) => row[field])]));
  const first = rows
    .slice(0, LARGEST)
    .map((row) => ({ ...row, label: named(row.bidder, tints), tint: tints.get(row.bidder) }));
  return rest.length ? [...first, { ...sums, label: count(rest.length, "other"), isRest: true }] : first;
}

export function budgetsCard({ market, accounts, tints }) {
  const limited = accounts.filter(({ left }) => left != null);
  const title = limited.some(({ budget, left }) => left < budget)
    ? "Spend against what was left of the budget"
    : `Spend against budget ${budgetBasis(market) ?? ""}`;
  return (
    limited.length > 0 &&
    card(
      title,
      largest(limited, tints, ["amount", "left"]).map(({ label, tint, amount, left }) =>
        bar(label, `${number(amount)} of ${number(left)}`, track([{ share: amount / left, tint }])),
      ),
    )
  );
}

export function valuesCard({ accounts, tints }) {
  const rows = largest(accounts, tints, ["amount", "value"]);
  const most = Math.max(...rows.filter((row) => !row.isRest).flatMap((row) => [row.value, row.amount]));
  return (
    rows.length > 0 &&
    card(
      "Value (pale) against payment",
      rows.map(({ label, tint, amount, value, isRest }) =>
        bar(
          label,
          `${number(value)} for ${number(amount)}`,
          !isRest && [track([{ share: value / most, tint }], ".pale"), track([{ share: amount / most, tint }])],
        ),
      ),
    )
  );
}
