// The scores against one threshold, with its present and its best value.

import { byId, element, reconcile, setText } from "./display.js";
import { knobs, nearestStep } from "./tuning_knobs.js";
import { enable, fillSources, follower, model, onPress } from "./tuning_parts.js";
import { changed, chosen, goal, inForce, keyOf, pending, route, setKnob, sweptKnob } from "./tuning_state.js";

let swept = null; // the latest answer, with the key of its question
let wantedKey = null;
let marked = null;

const isCurrent = () => swept !== null && swept.key === wantedKey;

const ask = follower((answer, _, key) => {
  swept = { ...answer, key };
  fillSources(answer.chart ?? {});
  for (const [name, [start, end]] of Object.entries(answer.ranges ?? {})) model(name).setv({ start, end });
  changed();
}, true);

function markPresent(value, figures) {
  const point = { ...figures, value };
  const columns = Object.fromEntries(Object.keys(model("present").data).map((key) => [key, [point[key]]]));
  if (JSON.stringify(columns) !== marked) fillSources({ present: columns });
  marked = JSON.stringify(columns);
}

function words(scored) {
  if (!sweptKnob()) return "";
  if (!scored.names.length && !scored.waiting) return "Choose a record.";
  if (!isCurrent()) return scored.waiting ? "Measuring the records…" : "Scoring every value…";
  return swept.error ? `Not drawn: ${swept.error}.` : swept.words;
}

export function showSweep(scored) {
  const name = sweptKnob();
  reconcile(byId("swept"), Object.keys(inForce()), String, (value) => element("option", { value }, knobs[value].label));
  if (byId("swept").value !== name) byId("swept").value = name;
  const { [name]: value = inForce()[name], ...others } = pending();
  // The curve does not depend on the present value, so moving that only moves its mark.
  const question = { records: scored.names, values: others, knob: name, ...goal() };
  wantedKey = keyOf(question, scored.waiting);
  if (name && scored.names.length && !scored.waiting) ask(wantedKey, () => [route("/sweep"), question]);
  if (name) markPresent(value, scored.figures);
  byId("sweep").classList.toggle("stale", !isCurrent() || Boolean(swept.error));
  setText(byId("knob-meaning"), name ? `${knobs[name].meaning} Tap the chart to try a value.` : "");
  setText(byId("swept-axis"), knobs[name]?.label ?? "");
  setText(byId("sweep-words"), words(scored));
  enable(byId("use-best"), isCurrent() && (swept.best ?? value) !== value);
}

function tryValue(value) {
  setKnob(sweptKnob(), value);
  changed();
}

onPress(byId("use-best"), () => tryValue(swept.best));
document.addEventListener("pick", ({ detail }) => isCurrent() && tryValue(nearestStep(knobs[sweptKnob()], detail)));

const limits = [...byId("goal").querySelectorAll("input")];
const readGoal = () => Object.assign(chosen, {
  best: byId("best").value || "f1",
  limits: Object.fromEntries(limits.filter((box) => box.value).map((box) => [box.name, box.valueAsNumber])),
});
byId("best").value = chosen.best;
for (const box of limits) box.value = chosen.limits[box.name] ?? "";
byId("best").value = readGoal().best; // the address may have held nonsense
byId("goal").onsubmit = (event) => event.preventDefault();
byId("goal").oninput = () => {
  readGoal().knob = byId("swept").value;
  changed();
};
