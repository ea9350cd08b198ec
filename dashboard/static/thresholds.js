// The dialog that changes the thresholds of one bed, or of all.

import { post, request } from "./connection.js";
import { askFirst, byId, element, plural, setText } from "./display.js";
import { awaited, report, say } from "./outcome.js";

const INPUTS = { boolean: { type: "checkbox" }, number: { type: "number", step: "any", required: true }, string: { type: "text" } };
const MOST_NAMED_BEDS = 5;

let openings = 0;

function createField({ key, label, value, inherited, choices, is_changed: isChanged }) {
  const input = choices ? element("select", {}, ...choices.map((choice) => element("option", {}, choice)))
    : element("input", INPUTS[typeof value]);
  const read = () => ({ boolean: input.checked, number: Number(input.value), string: input.value })[typeof value];
  Object.assign(input, { name: key, value, checked: value === true, read, isEdited: false });
  const beneath = typeof inherited === "boolean" ? (inherited ? "on" : "off") : inherited;
  const note = element("small", {}, isChanged ? `${byId("thresholds").dataset.beneath}: ${beneath}` : "");
  return element("label", {}, element("span", { className: "grow" }, label), note, input);
}

function showThresholds({ tables = [], changes = [], reset_undoes: undone = [] }) {
  const open = new Set([...byId("tables").querySelectorAll("details[open]")].map((each) => each.dataset.table));
  byId("tables").replaceChildren(...tables.map(({ name, title, note, fields }) => {
    const [main, more] = [true, false].map((isMain) => fields.filter((field) => field.is_main === isMain));
    const isOpen = open.has(name) || more.some((field) => field.is_changed);
    const details = element("details", { open: isOpen }, element("summary", {}, "More"), ...more.map(createField));
    details.dataset.table = name;
    const parts = [...main.map(createField), note && element("p", {}, note), more.length ? details : ""];
    return element("fieldset", { name }, element("legend", {}, title), ...parts);
  }));
  const when = (unixS) => new Date(1000 * unixS).toLocaleString([], { hourCycle: "h23", timeZoneName: "short" });
  byId("changes").replaceChildren(...changes.map((each) => element("li", {}, `${when(each.unix)} · ${each.words}`)));
  byId("reset-undoes").replaceChildren(...undone.map((words) => element("li", {}, words)));
  byId("reset-thresholds").disabled = !undone.length;
  byId("thresholds-buttons").hidden = !tables.length;
}

function markAtFault(input) {
  input.setAttribute("aria-invalid", true);
  input.closest("details")?.toggleAttribute("open", true);
}

function keptOwn({ kept_own: beds = [] }) {
  if (!beds.length) return "";
  const named = beds.length > MOST_NAMED_BEDS ? plural(beds.length, "bed") : beds.join(", ");
  return ` Own thresholds still hold for ${named}.`;
}

// `query` names one bed, or is empty for all of them.
export async function openThresholds(query, title) {
  const [address, form, status] = [`/api/thresholds?${query}`, byId("thresholds-form"), byId("thresholds-status")];
  const opening = ++openings;
  const inputs = () => [...form.querySelectorAll("input, select")];
  const tableOf = (input) => input.closest("fieldset").name;
  const send = async (body, done) => {
    const answer = await awaited(post(address, body), (words) => say(status, words));
    report(status, answer, done + keptOwn(answer));
    if (opening !== openings) return;
    if (!answer.error) {
      showThresholds(answer);
      byId("apply-thresholds").focus();
    }
    const atFault = inputs().filter((input) => answer.fields?.some(([table, key]) => table === tableOf(input) && key === input.name));
    atFault.forEach(markAtFault);
    atFault[0]?.focus();
  };
  form.oninput = ({ target }) => {
    target.isEdited = true;
    for (const input of inputs()) input.removeAttribute("aria-invalid");
    say(status, "Not applied yet.");
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    const thresholds = {};
    for (const input of inputs().filter((each) => each.isEdited)) (thresholds[tableOf(input)] ??= {})[input.name] = input.read();
    if (Object.keys(thresholds).length) send({ thresholds }, "Applied.");
    else say(status, "Nothing has been changed.");
  };
  askFirst(byId("reset-thresholds"), byId("reset-question"), () => send({ reset: true }, "Reset."));
  setText(byId("thresholds-title"), title);
  showThresholds({});
  say(status, "Loading…");
  byId("thresholds").showModal();
  const answer = await request(address);
  if (opening !== openings) return;
  say(status, answer.error ? `The thresholds cannot be shown: ${answer.error}.` : "", Boolean(answer.error));
  showThresholds(answer);
}

// The browser can point at an empty field only if it is in sight.
byId("thresholds-form").addEventListener("invalid", ({ target }) => markAtFault(target), true);
