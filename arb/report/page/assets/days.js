// Unpacks the numbers of one day. explorer.py packs them.
"use strict";

const DAYS = embedded("days");

async function unpack(place) {
  const packed = Uint8Array.from(atob(DAYS.columns[place]), (character) => character.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 8;
  const bytes = planes.map((_, n) => planes[(n % 8) * count + (n >> 3)]);
  return Array.from(new Float64Array(bytes.buffer), (value) => value / 10 ** DAYS.decimals);
}

const unpacked = new Map();

function column(place) {
  if (!unpacked.has(place)) unpacked.set(place, unpack(place));
  return unpacked.get(place);
}

async function columns(places, first, end) {
  const cut = async ([name, place]) => [name, (await column(place)).slice(first, end)];
  return Object.fromEntries(await Promise.all(Object.entries(places).map(cut)));
}

async function totalsOf(view, day) {
  const value = async (place) => (place === null ? null : (await column(place))[day]);
  const cash = await Promise.all(view.cash.map(async ([term, place]) => [term, await value(place)]));
  return { profit: await value(view.profit), cycles: await value(view.cycles), cash };
}

function clockText(minutes) {
  const ofDay = ((Math.round(minutes * 60) % 86400) + 86400) % 86400;
  return new Date(ofDay * 1000).toISOString().slice(11, ofDay % 60 ? 19 : 16);
}

// With its own date, if that is not the delivery day's.
function periodText(deliveryDay, minutes) {
  if (0 <= minutes && minutes < 1440) return clockText(minutes);
  const date = new Date(Date.parse(deliveryDay) + minutes * 60000);
  return `${date.toISOString().slice(0, 10)} ${clockText(minutes)}`;
}

// An hour that the clock repeats is told apart by its offset.
function timeLabels(deliveryDay, clock, offset) {
  const texts = clock.map((minutes) => periodText(deliveryDay, minutes));
  const repeated = (text) => texts.indexOf(text) !== texts.lastIndexOf(text);
  const zone = (minutes) => (minutes < 0 ? "−" : "+") + clockText(Math.abs(minutes));
  return texts.map((text, n) => (repeated(text) ? `${text} ${zone(offset[n])}` : text));
}

// Null if the page was thinned of this day.
async function periodsOf(view, day) {
  const number = Math.floor(day / DAYS.blockDays);
  const block = DAYS.blocks[number];
  if (!block) return null;
  const [first, end] = [DAYS.starts[day], DAYS.starts[day + 1]];
  const within = [first, end].map((period) => period - DAYS.starts[number * DAYS.blockDays]);
  const packed = block.views[DAYS.views.indexOf(view)];
  const [{ clock, offset }, values, book, taken] = await Promise.all([
    columns({ clock: block.clock, offset: block.offset }, ...within),
    columns(packed.periods, ...within),
    columns(packed.orders),
    columns(packed.fills),
  ]);
  const times = timeLabels(DAYS.dates[day], clock, offset);
  const order = (n) => ({
    time: times[book.period[n] - first],
    market: DAYS.priced[book.market[n]],
    sells: book.sells[n] > 0,
    limit: book.limit[n],
    volume: book.volume[n],
    cleared: book.cleared[n] > 0,
  });
  const fill = (n) => ({
    period: taken.period[n] - first,
    time: times[taken.period[n] - first],
    market: DAYS.priced[taken.market[n]],
    sells: taken.sells[n] > 0,
    ahead: taken.ahead[n],
    price: taken.price[n],
    volume: taken.volume[n],
    bid: taken.best_bid[n],
    offer: taken.best_offer[n],
  });
  const ofDay = (periods, made) => (periods ?? []).flatMap((period, n) => (first <= period && period < end ? [made(n)] : []));
  return { times, clock, values, orders: ofDay(book.period, order), fills: ofDay(taken.period, fill) };
}
