// The records: which are chosen, their scores, and the chart of one of them.

import { byId, element, plural, reconcile, setText } from "./display.js";
import { fillSources, follower, model } from "./tuning_parts.js";
import { changed, chosen, inForce, keyOf, monitor, pending, records, route } from "./tuning_state.js";

const LANES = ["labels", "true_alerts", "false_alerts", "drops"];
const SVG = "http://www.w3.org/2000/svg";
const NAMED_RECORDS = 3;

const most = Number(byId("all").dataset.most);
const outputs = [...byId("scores").querySelectorAll("output")];

// From the latest answer. `lifted` has the levels that clear, where those that raise have pushed them up.
export const scored = { names: [], unread: [], waiting: 0, lifted: {}, figures: null };
let drawn = null; // the record whose beats the chart holds, and its revision

const focus = () => (scored.names.includes(chosen.focus) ? chosen.focus : scored.names[0]) ?? records()[0] ?? null;
const chartKey = (name) => JSON.stringify([name, monitor.revision]);

function createBox(name) {
  const onchange = ({ target }) => {
    chosen.records = [...records().filter((each) => each !== name), ...(target.checked ? [name] : [])];
    changed();
  };
  return element("label", {}, element("input", { type: "checkbox", value: name, onchange }), ` ${name}`);
}

function createRow({ name, error }) {
  if (error) return element("tr", {}, element("td", {}, name), element("td", { colSpan: outputs.length + 1, className: "error" }, error));
  const strip = document.createElementNS(SVG, "svg");
  strip.setAttribute("viewBox", `0 0 1000 ${LANES.length}`);
  strip.setAttribute("preserveAspectRatio", "none");
  for (const lane of LANES) strip.appendChild(document.createElementNS(SVG, "path")).classList.add(lane);
  const onclick = () => {
    chosen.focus = name;
    changed();
  };
  const heading = element("td", {}, element("button", { type: "button" }, name), element("span", { className: "never" }));
  return element("tr", { onclick }, heading, element("td", {}, strip), ...outputs.map(() => element("td")));
}

function updateRow(row, { name, error, cells, lanes, span_s: spanS, never_clears: neverClears }) {
  if (error) return;
  row.querySelector("button").setAttribute("aria-pressed", name === focus());
  setText(row.querySelector(".never"), neverClears ? "never clears" : "");
  cells.forEach((cell, index) => setText(row.children[index + 2], cell));
  const x = (timeS) => (1000 * (timeS - spanS[0])) / (spanS[1] - spanS[0] || 1);
  row.querySelectorAll("path").forEach((path, lane) => {
    const { start, end } = lanes[LANES[lane]];
    const bars = start.map((startS, i) => `M${x(startS)} ${lane}H${Math.max(x(end[i]), x(startS) + 2)}v.8H${x(startS)}z`);
    path.setAttribute("d", bars.join(""));
  });
}

function showChart(name, { chart, apmse_top: top }) {
  byId("focus").closest(".trends").style.visibility = chart ? "" : "hidden";
  if (!chart) return;
  fillSources(chart);
  model("apmse_range").end = top;
  setText(byId("focus"), name);
  if (!chart.beats) return;
  model("time").setv({ start: chart.beats.time_s[0], end: chart.beats.time_s.at(-1) + 1 });
  drawn = chartKey(name);
}

function statusWords({ error, waiting }) {
  if (error) return `No figures: ${error}.`;
  return [
    `Live figures over ${plural(scored.names.length, "record")}`,
    waiting && `measuring ${waiting} more…`,
    records().length > most && `only the first ${most} can be scored`,
  ].filter(Boolean).join("; ");
}

function neverClearsWords(rows) {
  const names = rows.filter((row) => row.never_clears).map((row) => row.name);
  const where = names.length > NAMED_RECORDS ? plural(names.length, "record") : names.join(", ");
  return names.length ? `⚠ An alert never clears in ${where}. False/day hides that: go by specificity.` : "";
}

const ask = follower((answer, question) => {
  const { rows = [], waiting = 0, values = {}, figures = null, pooled, running } = answer;
  const asked = { ...inForce(), ...question.values };
  const lifted = Object.fromEntries(Object.entries(values).filter(([name, value]) => value > asked[name]));
  const [names, unread] = [true, false].map((isRead) => rows.filter((row) => !row.error === isRead).map((row) => row.name));
  Object.assign(scored, { names, unread, waiting, lifted, figures });
  outputs.forEach((output, index) => {
    setText(output, pooled?.[index] ?? "–");
    setText(output.nextElementSibling, running && running[index] !== pooled[index] ? `in force: ${running[index]}` : "");
  });
  setText(byId("status"), statusWords(answer));
  setText(byId("never-clears"), neverClearsWords(rows));
  reconcile(byId("rows").tBodies[0], rows, (row) => JSON.stringify([row.name, row.error]), createRow, updateRow);
  showChart(question.focus, answer);
  changed();
});

export const scorable = () => records().slice(0, most);

export function showRecords() {
  const isChosen = new Set(records());
  reconcile(byId("records"), monitor.records, String, createBox, (label, name) => {
    label.firstChild.checked = isChosen.has(name);
    label.classList.toggle("unread", scored.unread.includes(name));
  });
  const unread = scored.unread.length ? `, ${scored.unread.length} unread` : "";
  setText(byId("record-count"), `${isChosen.size} of ${monitor.records.length}${unread}`);
  const question = { records: scorable(), values: pending(), focus: focus() };
  const whileMeasuring = scored.waiting && Math.floor(performance.now() / 300);
  ask(keyOf(question, whileMeasuring), () => [route(""), { ...question, with_beats: chartKey(question.focus) !== drawn }]);
}

for (const [id, count] of [["all", most], ["none", 0]]) {
  byId(id).onclick = () => {
    chosen.records = monitor.records.slice(0, count);
    changed();
  };
}
