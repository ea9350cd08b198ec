// The sliders, each with a box for typing its value.

import { byId, setText } from "./display.js";
import { follower } from "./tuning_parts.js";
import { changed, chosen, inForce, keyOf, pending, route, setKnob, sweptKnob } from "./tuning_state.js";

export const knobs = Object.fromEntries([...byId("knobs").querySelectorAll(".knob")].map((node) => {
  const [box, slider] = node.querySelectorAll("input");
  const [lowest, highest, step] = ["lowest", "highest", "step"].map((key) => Number(slider.dataset[key]));
  const words = { label: node.querySelector("label").textContent, meaning: node.dataset.meaning };
  return [slider.name, { node, box, slider, note: node.querySelector("small"), lowest, highest, step, ...words }];
}));

export const nearestStep = ({ lowest, highest, step }, value) => Number((Math.round(Math.min(Math.max(value, lowest), highest) / step) * step).toFixed(6));

let untestable = [];
const askUntestable = follower((answer) => {
  untestable = answer.untestable ?? [];
  changed();
}, true);

export const isUntestable = (name) => untestable.includes(name);

// `scored` has the names of the records that have scores, and the values that they were scored with.
export function showKnobs(scored) {
  const values = { ...inForce(), ...pending() };
  if (!scored.names.length) untestable = [];
  else if (!scored.waiting) {
    const question = { records: scored.names, values: pending() };
    askUntestable(keyOf(question), () => [route("/untestable"), question]);
  }
  for (const [name, knob] of Object.entries(knobs)) {
    knob.node.hidden = knob.box.disabled = !(name in values);
    if (name in values) showKnob(name, knob, values[name], scored.lifted[name]);
  }
  for (const group of byId("knobs").querySelectorAll("fieldset")) group.hidden = !group.querySelector(".knob:not([hidden])");
  byId("no-knobs").hidden = Object.keys(values).length > 0;
}

function showKnob(name, knob, value, liftedTo) {
  const { node, box, slider, note } = knob;
  const ends = { min: Math.min(knob.lowest, inForce()[name]), max: Math.max(knob.highest, inForce()[name]) };
  Object.assign(box, ends);
  Object.assign(slider, ends);
  if (knob.shown !== value) { // or what is being typed would be overwritten
    // A value between two steps is kept until the slider is moved.
    Object.assign(slider, { step: nearestStep(knob, value) === value ? knob.step : "any", value });
    if (box.valueAsNumber !== value) box.value = value;
    knob.shown = value;
  }
  node.classList.toggle("swept", name === sweptKnob());
  setText(note, [
    !box.validity.valid && `Type a number from ${ends.min} to ${ends.max}`,
    liftedTo !== undefined && `Counts as ${liftedTo}, the level that raises`,
    isUntestable(name) && "Changes no score on these records",
    value !== inForce()[name] && `In force: ${inForce()[name]}`,
  ].find(Boolean) ?? "");
}

export function useValues(changes) {
  chosen.changes = changes;
  for (const knob of Object.values(knobs)) knob.shown = null;
  changed();
}

byId("knobs").onsubmit = (event) => event.preventDefault();
for (const [name, knob] of Object.entries(knobs)) {
  knob.slider.oninput = () => {
    setKnob(name, nearestStep({ ...knob, lowest: knob.slider.min, highest: knob.slider.max }, knob.slider.valueAsNumber));
    changed();
  };
  knob.box.oninput = () => {
    if (knob.box.validity.valid) setKnob(name, knob.box.valueAsNumber);
    changed();
  };
}
