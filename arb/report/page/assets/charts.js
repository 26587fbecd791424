// Draws plotly figures. Legends are the page's own, since plotly's crowd out the chart on a phone.
"use strict";

const embedded = (id) => JSON.parse(document.getElementById(id).textContent);
const THEME = embedded("theme");
const TOUCH = matchMedia("(pointer: coarse)").matches;
const CONFIG = {
  responsive: true,
  displaylogo: false,
  displayModeBar: TOUCH ? false : "hover",
  modeBarButtons: [["resetScale2d"]], // a saved image would lack the legend, and so the hindsight labels
};
const DASHES = { dash: "6 3", dot: "2 2", dashdot: "6 2 2 2" };

// Plotly reads tags and templates in any text.
const plain = (text) => text.replace(/[&<>$]|(?<=%)\{/g, (character) => `&#${character.charCodeAt(0)};`);
const ENTITIES = { amp: "&", lt: "<", gt: ">" };
const unescaped = (text) =>
  text.replace(/&(?:#(\d+)|(amp|lt|gt));/g, (_, code, name) => ENTITIES[name] ?? String.fromCharCode(code));

// Children that are strings become text, never markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function swatch({ type, mode, line, marker }) {
  if (type === "bar") {
    const box = shape("rect", { width: 10, height: 10, rx: 2, fill: marker.color, opacity: marker.opacity ?? 1 });
    const hatch = marker.pattern?.shape ? [shape("path", { d: "M0 7L7 0M3 10L10 3", stroke: "white" })] : [];
    return shape("svg", { width: 10, height: 10 }, box, ...hatch);
  }
  if (mode === "markers") {
    const d = marker.symbol.includes("up") ? "M1 9L5 1L9 9Z" : "M1 1L5 9L9 1Z";
    const fill = marker.symbol.endsWith("open") ? "none" : marker.color;
    return shape("svg", { width: 10, height: 10 }, shape("path", { d, fill, stroke: marker.color }));
  }
  const stroke = { stroke: line.color, "stroke-width": 3, "stroke-dasharray": DASHES[line.dash] ?? "none" };
  return shape("svg", { width: 18, height: 10 }, shape("path", { d: "M0 5H18", ...stroke }));
}

function legendEntry(plot, trace, number) {
  const entry = element("button", { ariaPressed: "true" }, swatch(trace), element("bdi", {}, unescaped(trace.name)));
  entry.onclick = () => {
    const visible = entry.ariaPressed === "false";
    entry.ariaPressed = String(visible);
    Plotly.restyle(plot, { visible }, [number]);
  };
  return entry;
}

// The page leaves out a row of a heatmap's text that is the same as the row before.
function restoreRepeatedRows({ type, text }) {
  if (type === "heatmap") text?.forEach((row, n) => (text[n] = row ?? text[n - 1]));
}

function draw(holder, figure) {
  const { data, layout } = structuredClone(figure); // plotly writes zoom and visibility into what it is given
  data.forEach(restoreRepeatedRows);
  const plot = holder.querySelector(".plot");
  const entries = data.flatMap((trace, number) => (trace.name ? [legendEntry(plot, trace, number)] : []));
  holder.querySelector(".legend").replaceChildren(...entries);
  const margin = { l: 56, r: 10, t: 14, b: 44 };
  const dragmode = TOUCH ? false : "zoom"; // a finger scrolls the page
  return Plotly.react(plot, data, { template: THEME, showlegend: false, margin, dragmode, ...layout }, CONFIG);
}

// A browser's own menu cuts off a long choice. This one lies unseen over text that wraps, and that can be printed.
function showChoice(select) {
  if (!select.parentElement.matches(".menu")) {
    const menu = element("span", { className: "menu" }, element("bdi", { ariaHidden: "true" }));
    select.replaceWith(menu);
    menu.append(select);
    select.addEventListener("change", () => showChoice(select));
  }
  select.previousElementSibling.textContent = select.selectedOptions[0]?.text ?? "";
}

async function drawCharts() {
  const figures = embedded("figures");
  for (const holder of document.querySelectorAll("[data-chart]")) {
    const select = holder.querySelector("select");
    const show = () => draw(holder, figures[holder.dataset.chart][select?.selectedIndex ?? 0]);
    select?.addEventListener("change", show);
    await new Promise((resume) => setTimeout(resume)); // lets the browser paint and scroll between charts
    await show();
  }
}

async function openPage(...steps) {
  document.querySelectorAll("select").forEach(showChoice);
  for (const step of steps) await step();
  document.body.dataset.ready = performance.now(); // for tools that wait for the page, or time it
}
