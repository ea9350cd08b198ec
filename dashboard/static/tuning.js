// The tuning page. It keeps one question on its way, and asks again if anything changed meanwhile.

import { poll, post, sleep } from "./connection.js";
import { report } from "./controls.js";
import { byId, element, plural, reconcile, setText } from "./display.js";

const LANES = ["labels", "true_alerts", "false_alerts"];
const SVG = "http://www.w3.org/2000/svg";

const knobs = [...byId("knobs").querySelectorAll("input")];
const boxes = [...byId("records").querySelectorAll("input")];
const most = Number(byId("all").dataset.most);
const model = (name) => window.Bokeh.documents[0].get_model_by_name(name);

let focus = null;
let drawn = null; // the record whose beats the chart holds
let changed = true;

const values = () => Object.fromEntries(knobs.map((knob) => [knob.name, Number(knob.value)]));

function showKnobs() {
  for (const knob of knobs) setText(knob.previousElementSibling, knob.value);
  byId("download").search = new URLSearchParams(values());
}

function createRow({ name }) {
  const strip = document.createElementNS(SVG, "svg");
  strip.setAttribute("viewBox", `0 0 1000 ${LANES.length}`);
  strip.setAttribute("preserveAspectRatio", "none");
  for (const lane of LANES) strip.appendChild(document.createElementNS(SVG, "path")).classList.add(lane);
  const figures = [...byId("scores").querySelectorAll("output")].map(() => element("td"));
  const onclick = () => { [focus, changed] = [name, true]; };
  const button = element("button", { type: "button" }, name);
  return element("tr", { onclick }, element("td", {}, button), element("td", {}, strip), ...figures);
}

function updateRow(row, { name, error, cells, lanes, span_s: spanS }) {
  row.querySelector("button").setAttribute("aria-pressed", name === focus);
  if (error) return setText(row.children[1], error);
  cells.forEach((cell, index) => setText(row.children[index + 2], cell));
  const x = (timeS) => (1000 * (timeS - spanS[0])) / (spanS[1] - spanS[0] || 1);
  row.querySelectorAll("path").forEach((path, lane) => {
    const { start, end } = lanes[LANES[lane]];
    const bars = start.map((startS, i) => `M${x(startS)} ${lane}H${Math.max(x(end[i]), x(startS) + 2)}v.8H${x(startS)}z`);
    path.setAttribute("d", bars.join(""));
  });
}

function showChart(name, chart) {
  for (const [source, columns] of Object.entries(chart)) {
    const numbers = Object.entries(columns).map(([key, column]) => [key, Float64Array.from(column, (value) => value ?? NaN)]);
    model(source).data = Object.fromEntries(numbers);
  }
  if (chart.beats) model("time").setv({ start: chart.beats.time_s[0], end: chart.beats.time_s.at(-1) + 1 });
  setText(byId("focus"), name);
  drawn = name;
}

function showScores({ pooled, running, rows, waiting }) {
  byId("scores").querySelectorAll("output").forEach((output, index) => {
    setText(output, pooled?.[index] ?? "–");
    setText(output.nextElementSibling, running ? `as running: ${running[index]}` : "");
  });
  const scored = plural(rows.filter((row) => !row.error).length, "record");
  setText(byId("status"), waiting ? `Live figures over ${scored}; measuring ${waiting} more…` : `Live figures over ${scored}`);
}

async function refresh() {
  const records = boxes.filter((box) => box.checked).map((box) => box.value).slice(0, most);
  if (!records.includes(focus)) focus = records[0] ?? null;
  const question = { records, values: values(), focus, with_beats: focus !== drawn };
  const answer = await (await fetch("/api/tuning", { method: "POST", body: JSON.stringify(question) })).json();
  if (!changed) { // the monitor may have pushed a clearing level up to its raising one
    for (const knob of knobs) knob.value = answer.values[knob.name];
    showKnobs();
  }
  showScores(answer);
  reconcile(byId("rows").tBodies[0], answer.rows, (row) => row.name, createRow, updateRow);
  if (answer.chart) showChart(question.focus, answer.chart);
  return answer.waiting;
}

byId("knobs").oninput = ({ target }) => {
  // The step is applied here, so that a starting value between two steps is kept until it is moved.
  target.step = target.dataset.step;
  changed = true;
  showKnobs();
};
byId("records").onchange = () => { changed = true; };
byId("reset").onclick = () => {
  for (const knob of knobs) Object.assign(knob, { step: "any", value: knob.defaultValue });
  changed = true;
};
byId("apply").onsubmit = async (event) => {
  event.preventDefault();
  const [{ value: recording, text }] = byId("beds").selectedOptions;
  const answer = await post(`/api/tuning/apply?${new URLSearchParams(recording ? { recording } : {})}`, { values: values() });
  const done = answer.changed ? `${plural(answer.changed, "threshold")} changed for ${recording ? text : "all beds"}.` : "These are in force already.";
  report(byId("applied"), answer, done);
  if (!recording && !answer.error) for (const knob of knobs) knob.defaultValue = knob.value;
  changed = true;
};
for (const [id, count] of [["all", most], ["none", 0]]) {
  byId(id).onclick = () => {
    boxes.forEach((box, index) => { box.checked = index < count; });
    changed = true;
  };
}

showKnobs();
poll(() => "/api/ping", 1000, () => {}, () => location.reload());
while (!window.Bokeh?.documents.length) await sleep(50);
for (let waiting = 0; ; await sleep(waiting && !changed ? 200 : 20)) {
  if (!changed && !waiting) continue;
  changed = false;
  waiting = await refresh().catch(() => sleep(1000).then(() => 1));
}
