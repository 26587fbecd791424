// The day explorer's chart of fills in an order book, against its best bid and offer.
"use strict";

const BID_COLOUR = "#1b7f6b";
const OFFER_COLOUR = "#b8452f";

// Each period has a slot on the axis, in which its fills stand in the order in which they were made.
function slotted(fills) {
  return [...new Set(fills.map((fill) => fill.period))].map((period) => {
    const own = fills.filter((fill) => fill.period === period);
    const turns = [...new Set(own.map((fill) => fill.ahead))];
    return own.map((fill) => ({ ...fill, x: period + 0.1 + (0.8 * (turns.indexOf(fill.ahead) + 0.5)) / turns.length }));
  });
}

function quotes(name, slots, key, color) {
  const points = slots.flatMap((own) => {
    const edge = (fill, shift) => ({ ...fill, x: fill.period + shift });
    return [edge(own[0], 0.1), ...own, edge(own.at(-1), 0.9), { x: null, [key]: null }];
  });
  const [x, y] = [points.map((point) => point.x), points.map((point) => point[key])];
  return { type: "scatter", mode: "lines", name, x, y, hoverinfo: "skip", line: { color, width: 1.2, shape: "hvh" } };
}

function fillMarkers(name, fills, sells) {
  const own = fills.filter((fill) => fill.sells === sells);
  const price = (value) => (Number.isNaN(value) ? "none" : amount(value));
  const ahead = (minutes) => `${Math.floor(minutes / 60)} h ${minutes % 60} min ahead`;
  const told = (fill) =>
    `${fill.time}: ${sells ? "sold" : "bought"} ${amount(fill.volume, true)} MWh at ${price(fill.price)}<br>` +
    `${ahead(fill.ahead)}; best bid ${price(fill.bid)}, best offer ${price(fill.offer)}`;
  return own.length > 0 && {
    type: "scatter",
    mode: "markers",
    name,
    x: own.map((fill) => fill.x),
    y: own.map((fill) => fill.price),
    text: own.map(told),
    hoverinfo: "text",
    marker: { color: sells ? BID_COLOUR : OFFER_COLOUR, size: fills.length > 400 ? 5 : 8, symbol: `triangle-${sells ? "down" : "up"}` },
  };
}

function bookPanel(market, { fills }) {
  const slots = slotted(fills.filter((fill) => fill.market === market));
  const traces = [
    quotes("best offer", slots, "offer", `${OFFER_COLOUR}88`),
    quotes("best bid", slots, "bid", `${BID_COLOUR}88`),
    fillMarkers("bought", slots.flat(), false),
    fillMarkers("sold", slots.flat(), true),
  ];
  const title = `Fills in the book of ${market}: within each period, from the first to the last`;
  return { title, unit: `${DAYS.money}/MWh`, traces: slots.length ? traces : [], figure: bookFigure };
}

// The usual figure, on an axis that has room between a period's edges.
function bookFigure(panel, periods, isLast) {
  const { xaxis, ...layout } = panelFigure({ ...panel, traces: [] }, periods, isLast).layout;
  const tickvals = xaxis.tickvals.map((time) => periods.times.indexOf(time));
  const range = [0, periods.times.length];
  return {
    data: panel.traces,
    layout: { ...layout, xaxis: { ...xaxis, type: "linear", range, tickvals, zeroline: false }, hovermode: "closest" },
  };
}
