// The dialogs that change the running monitor: a bed's name, pause and discharge, and thresholds.

import { post, request } from "./connection.js";
import { byId, element, pauseWords, setText } from "./display.js";

export const report = (node, answer, done) => {
  setText(node, answer.error ? `Not changed: ${answer.error}.` : `${done}${answer.warning ? ` But ${answer.warning}.` : ""}`);
  node.className = answer.error ? "error" : "muted";
};

const INPUTS = { boolean: { type: "checkbox" }, number: { type: "number", step: "any", required: true }, string: { type: "text" } };

function createField({ key, label, value, inherited, choices }) {
  const input = choices ? element("select", {}, ...choices.map((choice) => element("option", {}, choice)))
    : element("input", INPUTS[typeof value]);
  const read = () => ({ boolean: input.checked, number: Number(input.value), string: input.value })[typeof value];
  Object.assign(input, { name: key, value, checked: value === true, changed: () => (read() === value ? [] : [read()]) });
  const was = typeof inherited === "boolean" ? (inherited ? "on" : "off") : inherited;
  return element("label", {}, element("span", { className: "grow" }, label), element("small", {}, value === inherited ? "" : `was ${was}`), input);
}

function showThresholds({ tables, changes }) {
  const open = new Set([...byId("tables").querySelectorAll("details[open]")].map((each) => each.dataset.table));
  byId("tables").replaceChildren(...tables.map(({ name, title, fields }) => {
    const [main, more] = [true, false].map((isMain) => fields.filter((field) => field.is_main === isMain));
    const isChanged = more.some((field) => field.value !== field.inherited);
    const details = element("details", { open: open.has(name) || isChanged }, element("summary", {}, "More"), ...more.map(createField));
    details.dataset.table = name;
    return element("fieldset", { name }, element("legend", {}, title), ...main.map(createField), more.length ? details : "");
  }));
  const when = (unixS) => new Date(1000 * unixS).toLocaleString([], { hourCycle: "h23", timeZoneName: "short" });
  byId("changes").replaceChildren(...changes.map((each) => element("li", {}, `${when(each.unix)} · ${each.words}`)));
}

// `query` names one bed, or is empty for all of them.
export async function openThresholds(query, title) {
  const [address, form, status] = [`/api/thresholds?${query}`, byId("thresholds-form"), byId("thresholds-status")];
  const send = async (body, done) => {
    const answer = await post(address, body);
    report(status, answer, done);
    if (!answer.error) showThresholds(answer);
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    const thresholds = {};
    for (const input of form.querySelectorAll("input, select")) {
      for (const value of input.changed()) (thresholds[input.closest("fieldset").name] ??= {})[input.name] = value;
    }
    if (Object.keys(thresholds).length) send({ thresholds }, "Applied.");
    else report(status, {}, "Nothing has been changed.");
  };
  byId("reset-thresholds").onclick = () => send({ reset: true }, "Reset.");
  const answer = await request(address);
  setText(byId("thresholds-title"), title);
  report(status, answer, "");
  showThresholds(answer.error ? { tables: [], changes: [] } : answer);
  byId("thresholds").showModal();
}

// It names the recording too, so the monitor refuses it once the bed has passed to a new patient.
const bedOf = (stream) => new URLSearchParams({ name: stream.name, recording: stream.number });

export const changeBed = (stream, change) => post(`/api/bed?${bedOf(stream)}`, change);

export function openBed(stream) {
  const send = async (change, done) => {
    const answer = await changeBed(stream, change);
    report(byId("bed-status"), answer, done);
    return !answer.error;
  };
  for (const field of ["label", "patient"]) {
    byId(field).value = stream[field];
    byId(`${field}-form`).onsubmit = (event) => {
      event.preventDefault();
      send({ [field]: byId(field).value }, "Saved.");
    };
  }
  setText(byId("patient-note"), stream.vacant ? "For the recording that is to come." : "It heads this recording's report.");
  setText(byId("discharge-words"), stream.patient ? `End the recording of ${stream.patient}?` : "End this recording?");
  byId("next-patient").value = "";
  for (const button of byId("bed").querySelectorAll("[data-pause]")) {
    const pauseS = Number(button.dataset.pause);
    button.onclick = () => send({ pause_s: pauseS }, `${pauseWords({ alerts_paused_s: pauseS })}.`);
  }
  const ask = (isAsking) => { [byId("discharge").hidden, byId("discharge-question").hidden] = [isAsking, !isAsking]; };
  byId("discharge").onclick = () => ask(true);
  byId("keep").onclick = () => ask(false);
  byId("discharge-question").onsubmit = async (event) => {
    event.preventDefault();
    ask(false);
    if (await send({ discharge: true, patient: byId("next-patient").value }, "")) byId("bed").close();
  };
  byId("bed-thresholds").onclick = () => {
    byId("bed").close();
    openThresholds(bedOf(stream), `Thresholds of ${stream.label || stream.name}`);
  };
  byId("discharge-row").hidden = !stream.live || stream.vacant;
  ask(false);
  report(byId("bed-status"), {}, "");
  byId("bed").showModal();
}
