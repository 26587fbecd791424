// The day explorer's charts, from the periods of one day.
"use strict";

const MARKET_COLOURS = ["#5f8bb8", "#ddaa33", "#bb5566", "#44aa99", "#9970ab", "#8c613c", "#99ddff"];
const VOLUME_FORMAT = `,.${DAYS.decimals}~f`;
const MANY_ORDERS = 200; // in a day, as with a curve for every five minutes
const INK = "#18222c";
const marketColour = (market) => MARKET_COLOURS[DAYS.priced.indexOf(market) % MARKET_COLOURS.length];
const negative = (volumes) => volumes?.map((volume) => -volume);

function steps(name, y, color, line = {}) {
  return y && { type: "scatter", mode: "lines", name, y, line: { color, width: 2, shape: "hvh", ...line } };
}

// Of what has been reached at each period's end.
function level(name, y, color) {
  return y && { ...steps(name, y, color, { shape: "linear" }), fill: "tozeroy", fillcolor: `${color}26` };
}

function bars(name, y, color, marker = {}) {
  return y?.some(Boolean) && { type: "bar", name, y, marker: { color, ...marker } };
}

function limitOrders(market, orders) {
  const isCurve = orders.length > MANY_ORDERS; // whose markers would hide a price of their own colour
  const markers = (sells, cleared) => {
    const own = orders.filter((order) => order.market === market && order.sells === sells && order.cleared === cleared);
    const symbol = `triangle-${sells ? "down" : "up"}${cleared ? "" : "-open"}`;
    return own.length > 0 && {
      type: "scatter",
      mode: "markers",
      name: `${market} ${sells ? "offer" : "bid"}, ${cleared ? "cleared" : "not cleared"}`,
      x: own.map((order) => order.time),
      y: own.map((order) => order.limit),
      customdata: own.map((order) => order.volume),
      hovertemplate: `%{customdata:${VOLUME_FORMAT}} MWh with limit %{y:,.2f}`,
      marker: isCurve ? { color: sells ? "#bb5566" : "#44aa99", size: 3, symbol } : { color: marketColour(market), size: 9, symbol },
    };
  };
  return [markers(false, true), markers(false, false), markers(true, true), markers(true, false)];
}

function prices(markets, { values, orders }) {
  return markets.flatMap((market) => [
    steps(market, values[`price_${market}`], marketColour(market)),
    steps(`${market} forecast`, values[`forecast_${market}`], marketColour(market), { dash: "dot" }),
    ...limitOrders(market, orders),
  ]);
}

function trades(values) {
  const each = (name, prefix, marker) =>
    DAYS.markets.flatMap((market) => {
      const [bought, sold] = [values[`${prefix}buy_${market}`], negative(values[`${prefix}sell_${market}`])];
      return [
        bars(`${market} buy${name}`, bought, marketColour(market), marker),
        bars(`${market} sell${name}`, sold, marketColour(market), marker),
      ];
    });
  const hatched = { opacity: 0.55, pattern: { shape: "/", size: 5, solidity: 0.35 } };
  return [
    ...each("", ""),
    ...each(", clawed back", "clawed_", hatched),
    bars("imbalance", values.imbalance, marketColour(DAYS.priced.at(-1)), { pattern: { shape: "x", size: 5 } }),
    steps("net", values.net, INK, { width: 1.5 }),
  ];
}

// Each direction draws on the power of its own side, so the two are never stacked on each other.
function reserves(values) {
  return DAYS.reserves.flatMap((name, n) => {
    const [sold, direction] = [values[`reserve_${name}`], DAYS.directions[n]];
    const title = (side) => (direction === "both" ? `${name} ${side}` : name);
    return [
      direction !== "down" && bars(title("up"), sold, marketColour(name)),
      direction !== "up" && bars(title("down"), negative(sold), marketColour(name)),
    ];
  });
}

function panelsOf(view, periods) {
  const { values } = periods;
  const energy = DAYS.priced.filter((market) => !DAYS.reserves.includes(market));
  const site = [
    bars("generated", values.generated, "#44aa99"),
    bars("curtailed", values.curtailed, "#bbbbbb"),
    steps("load", values.load, "#bb5566"),
    steps("grid import", values.grid, INK, { width: 1.5 }),
  ];
  const worth = steps("worth of a MWh in store", values.worth, INK, { dash: "dash", width: 1.5 });
  let sum = 0;
  const running = values.profit.map((profit) => (sum += profit));
  const label = view.strategy + (view.hindsight ? " (hindsight)" : "");
  const panels = [
    { title: "Prices", unit: `${DAYS.money}/MWh`, traces: [...prices(energy, periods), worth] },
    ...DAYS.books.map((market) => bookPanel(market, periods)),
    { title: "Trades: bought above zero, sold below", unit: "MWh", traces: trades(values) },
    { title: "Reserve prices", unit: DAYS.reserveUnit, traces: prices(DAYS.reserves, periods), low: true },
    { title: "Reserves sold: upward above zero, downward below", unit: "MW", traces: reserves(values), low: true },
    { title: "The site", unit: "MWh", traces: site },
    { title: "State of charge", unit: "MWh", traces: [level("at each period's end", values.soc, view.colour)], low: true },
    { title: "Running profit", unit: DAYS.money, traces: [level(label, running, view.colour)], low: true },
  ];
  return panels.map(({ traces, ...panel }) => ({ ...panel, traces: traces.filter(Boolean) }));
}

// The axis alternates between the periods' edges, which the ticks name, and their middles, which the pointer finds.
function timeAxis({ times, clock }) {
  const ends = clock.map((start) => clockText(start + DAYS.stepMinutes));
  const edges = [...times, `${ends.at(-1)} (end)`];
  const middles = times.map((start, n) => `${start}–${ends[n]}`);
  return { edges, middles, places: edges.flatMap((edge, n) => [edge, ...middles.slice(n, n + 1)]) };
}

function placed({ x, y, ...trace }, { edges, middles }) {
  if (x) return { ...trace, y, x: x.map((time) => middles[edges.indexOf(time)]) };
  if (trace.type === "bar") return { ...trace, y, x: middles, width: 1.84 };
  if (trace.fill) return { ...trace, y, x: edges.slice(1) };
  return { ...trace, y: [y[0], ...y, y.at(-1)], x: [edges[0], ...middles, edges.at(-1)] };
}

function panelFigure({ unit, traces }, periods, isLast) {
  const [{ times, clock }, axis] = [periods, timeAxis(periods)];
  const minutes = innerWidth < 720 ? 360 : 120;
  const onTheHour = times.filter((_, n) => clock[n] % minutes === 0 && clock.indexOf(clock[n]) === n);
  const tickvals = onTheHour.length ? onTheHour : times.filter((_, n) => n % Math.ceil(times.length / 6) === 0);
  const ticks = { tickvals, ticktext: tickvals.map((time) => clockText(clock[times.indexOf(time)])) };
  const yhoverformat = ["MWh", "MW"].includes(unit) ? VOLUME_FORMAT : ",.2f";
  const range = [0, axis.places.length - 1];
  const title = { text: isLast ? `Time (${DAYS.zone})` : "" };
  return {
    data: traces.map((trace) => ({ yhoverformat, ...placed(trace, axis), name: plain(trace.name) })),
    layout: {
      xaxis: { type: "category", categoryarray: axis.places, range, showgrid: true, fixedrange: true, title, ...ticks },
      yaxis: { title: { text: plain(unit) }, fixedrange: true, automargin: false },
      margin: { l: 56, r: 10, t: 6, b: isLast ? 44 : 26 },
      barmode: "relative",
      hovermode: "x unified",
    },
  };
}
