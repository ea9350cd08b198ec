// The dialog that lists the stored recordings, where they can be searched for and renamed.

import { post, request } from "./connection.js";
import { byId, element } from "./display.js";
import { awaited, report, say } from "./outcome.js";
import { elapsed } from "./times.js";

const FIELDS = { patient: "Name", label: "Bed" };

function createField(recording, field) {
  const input = element("input", { type: "text", value: recording[field], autocomplete: "off" });
  input.setAttribute("aria-label", `${FIELDS[field]} of recording ${recording.recording}`);
  const status = byId("recordings-status");
  input.oninput = () => say(status, "Press Enter to save.");
  input.onchange = async () => {
    const sending = post(`/api/bed?recording=${recording.recording}`, { [field]: input.value });
    const answer = await awaited(sending, (words) => say(status, words));
    input.setAttribute("aria-invalid", Boolean(answer.error));
    report(status, answer, `Saved recording ${recording.recording}.`);
  };
  return input;
}

function createRow(each) {
  const cells = [
    String(each.recording),
    element("a", { href: `/stream?recording=${each.recording}` }, each.name + (each.simulated ? " (simulated)" : "")),
    ...Object.keys(FIELDS).map((field) => createField(each, field)),
    new Date(1000 * each.created_unix).toLocaleString([], { hourCycle: "h23", timeZoneName: "short" }),
    elapsed(each.duration_s),
    each.beats.toLocaleString(),
    element("a", { href: `/stream?recording=${each.recording}&view=review&at=0` }, "Review"),
    element("a", { href: `/report?recording=${each.recording}` }, "Report"),
  ];
  return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
}

async function list() {
  const search = byId("recordings-search").value;
  const answer = await request(`/api/recordings?${new URLSearchParams({ search })}`);
  if (search !== byId("recordings-search").value) return; // a later search is on its way
  const { recordings = [], found, error } = answer;
  if (error) say(byId("recordings-status"), `The recordings cannot be listed: ${error}.`, true);
  else if (found > recordings.length) say(byId("recordings-status"), `The newest ${recordings.length} of ${found.toLocaleString()}.`);
  else say(byId("recordings-status"), found ? "" : "None found.");
  showRows(recordings);
}

function showRows(recordings) {
  byId("recordings").querySelector("table").hidden = !recordings.length;
  byId("recordings").querySelector("tbody").replaceChildren(...recordings.map(createRow));
}

export function openRecordings(search) {
  Object.assign(byId("recordings-search"), { value: search, oninput: list });
  say(byId("recordings-status"), "Loading…");
  showRows([]);
  byId("recordings").showModal();
  list();
}
