// The bar that lists what the user has changed, and gives it to the beds.

import { post } from "./connection.js";
import { byId, element, plural, reconcile, setText } from "./display.js";
import { failure } from "./outcome.js";
import { isUntestable, knobs, useValues } from "./tuning_knobs.js";
import { enable, onPress } from "./tuning_parts.js";
import { bedKey, changed, chosen, chosenBed, inForce, monitor, pending, route, takeAnswer } from "./tuning_state.js";

const UNKNOWN = "The monitor did not answer, so this may not have been applied. Once it is back, what is still listed here was not.";

let isSending = false;
let told = null; // the outcome of Apply, for as long as the user changes nothing

const choice = () => JSON.stringify([chosen.changes, chosen.bed]);
const isBedGone = () => chosen.bed !== null && !chosenBed();

function pendingWords(lifted) {
  if (isBedGone()) return "That bed's recording has ended. Choose a bed again.";
  if (!Object.keys(pending()).length) return `These are the values in force for ${chosenBed()?.label ?? "the ward"}.`;
  const moves = Object.entries({ ...pending(), ...lifted }).filter(([name]) => name in inForce()).map(
    ([name, value]) => `${knobs[name].label}: ${inForce()[name]} → ${value}${isUntestable(name) ? " (untested)" : ""}`,
  );
  return `To apply. ${moves.join(" · ")}`;
}

export function showApply(scored) {
  const options = [
    ["", "All beds"],
    ...monitor.beds.map((bed) => [bedKey(bed), bed.own ? `${bed.label} (own thresholds)` : bed.label]),
    // It stays chosen, for a change meant for one bed must never fall to them all.
    ...(isBedGone() ? [[bedKey(chosen.bed), `${chosen.bed.name} (ended)`]] : []),
  ];
  reconcile(byId("beds"), options, ([value]) => value, ([value]) => element("option", { value }), (option, [, label]) => setText(option, label));
  if (byId("beds").value !== bedKey(chosen.bed)) byId("beds").value = bedKey(chosen.bed);
  setText(byId("pending"), pendingWords(scored.lifted));
  if (told?.about !== choice()) told = null;
  setText(byId("applied"), told?.words ?? "");
  byId("applied").className = told?.isBad ? "error" : "";
  byId("download").href = `${route("/config")}&${new URLSearchParams(pending())}`;
  enable(byId("send"), !isSending && !isBedGone() && Object.keys(pending()).length > 0);
}

function outcomeWords({ isUnknown, error, changed: count, kept, beds, warning }, bed) {
  if (error) return isUnknown ? UNKNOWN : failure({ error });
  const own = (values) => Object.entries(values).map(([label, value]) => `${label}: ${value ?? "that rule is off"}`).join(" · ");
  const all = kept.length ? "the ward, but not for every bed" : beds.length ? "all beds" : "this monitor, which has no beds. Download the config to use elsewhere";
  return [
    count ? `${plural(count, "threshold")} changed for ${bed?.label ?? all}.` : "These are in force already.",
    ...kept.map((each) => `${each.bed} kept its own (${own(each.own)}).`),
    ...(count && warning ? [`But ${warning}.`] : []),
  ].join(" ");
}

async function apply() {
  if (!byId("knobs").reportValidity()) return;
  const [bed, values] = [chosenBed(), pending()];
  isSending = true;
  told = { words: "Applying…", about: choice() };
  changed();
  const answer = await post(route("/apply"), { values });
  takeAnswer(answer);
  // A slider that was moved meanwhile has yet to be applied.
  for (const name of answer.error ? [] : Object.keys(values)) if (chosen.changes[name] === values[name]) delete chosen.changes[name];
  isSending = false;
  told = { words: outcomeWords(answer, bed), isBad: Boolean(answer.error), about: choice() };
  changed();
}

onPress(byId("send"), apply);
byId("reset").onclick = () => useValues({});
byId("beds").onchange = ({ target }) => {
  chosen.bed = target.value ? Object.fromEntries(new URLSearchParams(target.value)) : null;
  changed();
};
byId("download").onclick = (event) => {
  if (!byId("knobs").reportValidity()) event.preventDefault();
};
