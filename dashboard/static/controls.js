// The dialog that changes a running bed: its names, its pause and its discharge.

import { inBrief, keyOf } from "./alerts.js";
import { post } from "./connection.js";
import { askFirst, byId, element, pauseWords, reconcile, setText } from "./display.js";
import { awaited, report, say } from "./outcome.js";
import { setMeaning } from "./steady.js";

export { report };

const FIELDS = { label: "Label", patient: "Name" };

let shownNumber = null; // of the recording that the dialog was opened for

// It names the recording too, so the monitor refuses it once the bed has passed to a new patient.
export const bedOf = (stream) => new URLSearchParams({ name: stream.name, recording: stream.number });

export const changeBed = (stream, change) => post(`/api/bed?${bedOf(stream)}`, change);

// Call this with every answer, since an alert may be raised while the question stands.
export function showOpenAlerts({ number, listed }) {
  if (number !== shownNumber) return;
  byId("discharge-warning").hidden = !listed.length;
  reconcile(byId("discharge-alerts"), listed, keyOf, () => element("li"), (row, alert) => {
    row.className = alert.priority;
    setText(row, [inBrief(alert), alert.active && "still on", !alert.acknowledged && "not acknowledged"].filter(Boolean).join(", "));
  });
  setMeaning(byId("confirm-discharge"), `${number} ${listed.map(keyOf).sort()}`);
}

export function openBed(stream) {
  const status = byId("bed-status");
  const send = async (change, done) => {
    const answer = await awaited(changeBed(stream, change), (words) => say(status, words));
    report(status, answer, done);
    return !answer.error;
  };
  for (const [field, title] of Object.entries(FIELDS)) {
    Object.assign(byId(field), { value: stream[field], oninput: () => say(status, `${title} not saved yet.`) });
    byId(`${field}-form`).onsubmit = (event) => {
      event.preventDefault();
      send({ [field]: byId(field).value }, `${title} saved.`);
    };
  }
  setText(byId("patient-note"), stream.vacant ? "For the recording that is to come." : "It heads this recording's report.");
  setText(byId("discharge-words"), stream.patient ? `End the recording of ${stream.patient}?` : "End this recording?");
  byId("next-patient").value = "";
  for (const button of byId("bed").querySelectorAll("[data-pause]")) {
    const pauseS = Number(button.dataset.pause);
    button.onclick = () => send({ pause_s: pauseS }, `${pauseWords({ alerts_paused_s: pauseS })}.`);
  }
  askFirst(byId("discharge"), byId("discharge-question"), async () => {
    if (await send({ discharge: true, patient: byId("next-patient").value }, "")) byId("bed").close();
  });
  shownNumber = stream.number;
  showOpenAlerts(stream);
  byId("discharge-row").hidden = !stream.live || stream.vacant;
  say(status, "");
  byId("bed").showModal();
}
