// The day explorer's controls, totals and table.
"use strict";

const part = (name) => document.getElementById(`day-${name}`);
const STRATEGIES = [...new Set(DAYS.views.map((view) => view.strategy))];
const viewsOfStrategy = () => DAYS.views.filter((view) => view.strategy === STRATEGIES[part("strategy").selectedIndex]);
const chosenView = () => viewsOfStrategy()[part("battery").selectedIndex];

const FORMATS = [2, DAYS.decimals].map(
  (digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }),
);
const amount = (value, ofVolume = false) => FORMATS[+ofVolume].format(value).replace("-", "−");
const isVolume = (name) => !/^(price_|forecast_|profit$)/.test(name);

function showTotals(view, { profit, cash, cycles }) {
  const knowledge = view.hindsight ? "hindsight" : "causal";
  const total = (name, ...value) => element("div", {}, element("dt", {}, name), element("dd", {}, ...value));
  const tag = element("span", { className: `tag ${knowledge}` }, knowledge);
  part("totals").replaceChildren(
    total(`Profit (${DAYS.money})`, element("span", { id: "day-profit" }, amount(profit)), tag),
    ...cash.filter(([, value]) => value).map(([term, value]) => total(term, amount(value))),
    ...(cycles === null ? [] : [total("Cycles", amount(cycles))]),
  );
}

async function showPanels(view, periods) {
  const panels = panelsOf(view, periods);
  for (const [number, panel] of panels.entries()) {
    const blank = () => part("panels").appendChild(part("panel").content.firstChild.cloneNode(true));
    const holder = part("panels").children[number] ?? blank();
    holder.hidden = panel.traces.length === 0;
    holder.classList.toggle("low", Boolean(panel.low));
    holder.querySelector("h3").textContent = panel.title;
    if (holder.hidden) Plotly.purge(holder.querySelector(".plot"));
    else await draw(holder, (panel.figure ?? panelFigure)(panel, periods, panel === panels.at(-1)));
  }
}

function showTable(view, { times, values }) {
  const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  const names = Object.keys(values);
  const heading = (name) => (name === "profit" && view.hindsight ? "profit (hindsight)" : name);
  const cells = (n) => names.map((name) => amount(values[name][n], isVolume(name)));
  const rows = times.map((time, n) => row("td", [time, ...cells(n)]));
  part("table").replaceChildren(
    element("thead", {}, row("th", ["time", ...names.map(heading)])),
    element("tbody", {}, ...rows),
  );
  part("table").rows[0].cells[1 + names.indexOf("profit")].classList.add("main");
  markMainResult(part("table"));
}

function say(message) {
  part("message").textContent = message;
  part("message").hidden = !message;
  part("detail").hidden = Boolean(message);
}

async function showDay() {
  const [view, date] = [chosenView(), part("date").value];
  const day = DAYS.dates.indexOf(date);
  const [first, last] = [DAYS.dates[0], DAYS.dates.at(-1)];
  part("before").disabled = date <= first;
  part("after").disabled = date >= last;
  part("totals").hidden = day < 0;
  if (day < 0) {
    say(first < date && date < last ? `${date} was skipped for a gap in the data.` : `Pick a day from ${first} to ${last}.`);
  } else {
    const [totals, periods] = await Promise.all([totalsOf(view, day), periodsOf(view, day)]);
    showTotals(view, totals);
    say(periods ? "" : "This page was thinned of this day's periods. They are in schedule.csv.");
    if (periods) {
      showTable(view, periods);
      await showPanels(view, periods);
    }
  }
  document.getElementById("explorer").dataset.day = date;
}

// One day is drawn at a time, so that a slow one cannot overwrite a later choice.
let drawing = Promise.resolve();
let waiting = false;

function refresh() {
  const next = () => {
    waiting = false;
    return showDay();
  };
  if (!waiting) drawing = drawing.then(next, next);
  waiting = true;
  return drawing;
}

// The address keeps what is shown, so that it can be bookmarked or sent.
function goTo(date) {
  if (date) part("date").value = date;
  const { strategy, battery } = chosenView();
  const shown = new URLSearchParams({ day: part("date").value, strategy, ...(battery === null ? {} : { battery }) });
  history.replaceState(null, "", `#${shown}`);
  return refresh();
}

async function followAddress() {
  const wanted = new URLSearchParams(location.hash.slice(1));
  if (!wanted.has("day")) return;
  part("strategy").selectedIndex = Math.max(STRATEGIES.indexOf(wanted.get("strategy")), 0);
  listBatteries(viewsOfStrategy().findIndex((view) => view.battery === wanted.get("battery")));
  part("date").value = wanted.get("day");
  await refresh();
  document.getElementById("explorer").scrollIntoView();
}

async function goToExtreme(pick) {
  const profits = await column(chosenView().profit);
  return goTo(DAYS.dates[profits.indexOf(profits.reduce((one, other) => pick(one, other)))]);
}

function listBatteries(chosen = part("battery").selectedIndex) {
  const [select, views] = [part("battery"), viewsOfStrategy()];
  select.replaceChildren(...views.map((view) => element("option", {}, view.battery ?? "All together")));
  select.selectedIndex = views[chosen] ? chosen : 0;
  select.closest("label").hidden = views.length === 1;
  [part("strategy"), select].forEach(showChoice);
}

async function startExplorer() {
  part("strategy").onchange = () => {
    listBatteries();
    goTo();
  };
  part("battery").onchange = part("date").onchange = () => goTo();
  part("before").onclick = () => goTo(DAYS.dates.findLast((date) => date < part("date").value));
  part("after").onclick = () => goTo(DAYS.dates.find((date) => date > part("date").value));
  part("worst").onclick = () => goToExtreme(Math.min);
  part("best").onclick = () => goToExtreme(Math.max);
  addEventListener("hashchange", followAddress);
  for (const link of document.querySelectorAll("a[href^='#day=']")) {
    link.onclick = () => void (link.hash === location.hash && followAddress()); // the same address fires no event
  }
  listBatteries();
  part("date").value = DAYS.dates.at(-1);
  await refresh();
  await followAddress();
}
