// The search of every threshold. It runs in the monitor, so it outlives a reload.

import { post, request } from "./connection.js";
import { byId, capital, element, setText } from "./display.js";
import { knobs, useValues } from "./tuning_knobs.js";
import { enable, onPress } from "./tuning_parts.js";
import { scorable } from "./tuning_scores.js";
import { changed, goal, inForce, monitor, route, takeAnswer } from "./tuning_state.js";

let isSending = false;
let refusal = null; // the words, and what they were about
let shown = null;

const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
const situation = () => [scorable(), inForce(), goal(), monitor.search.state];

function isOfThisPage({ records, start, best, limits, records_changed: recordsChanged }) {
  return !recordsChanged && same([records, start, { best, limits }], [scorable(), inForce(), goal()]);
}

function words(search) {
  if (same(refusal?.about, situation())) return refusal.words;
  if (search.state === "running") return search.progress === null ? "Measuring the records…" : "Searching…";
  if (search.state === "stopped") return "Stopped.";
  if (search.state === "failed") return `No result: ${search.reason}.`;
  if (search.state !== "done") return "";
  return isOfThisPage(search) ? search.headline : "The records, goal or values in force have changed since the search below.";
}

function showFindings({ title, rows, notes, values, start, left_alone: leftAlone }) {
  [...byId("held-out").rows].forEach((row, index) => {
    const cells = rows.map(([name, figures]) => (index ? element("td", {}, figures[index - 1]) : element("th", { scope: "col" }, name)));
    row.replaceChildren(row.cells[0], ...cells);
  });
  setText(byId("search-title"), title);
  const moves = Object.entries(values).map(([name, value]) => `${knobs[name].label}: ${start[name]} → ${value}`);
  byId("search-notes").replaceChildren(
    ...notes.map((note) => element("p", {}, element("strong", {}, note))),
    moves.length ? element("ul", {}, ...moves.map((move) => element("li", {}, move))) : "",
    ...Object.entries(leftAlone).map(([reason, labels]) => element("p", {}, `Left alone, ${reason}: ${labels.join(" · ")}.`)),
  );
  byId("use-found").hidden = !moves.length;
}

export function showSearch() {
  const { search } = monitor;
  const isRunning = search.state === "running";
  enable(byId("begin"), !isRunning && !isSending);
  enable(byId("stop"), isRunning);
  Object.assign(byId("progress"), { hidden: !isRunning, value: search.progress ?? 0 });
  setText(byId("search-status"), words(search));
  byId("findings").hidden = search.state !== "done";
  if (search.state === "done" && !same(search, shown)) showFindings(search);
  shown = search;
}

async function command(send) {
  [isSending, refusal] = [true, null];
  changed();
  const answer = await send();
  takeAnswer(answer);
  isSending = false;
  if (answer.error) refusal = { words: `${capital(answer.error)}.`, about: situation() };
  changed();
}

onPress(byId("begin"), () => {
  if (byId("goal").reportValidity()) command(() => post(route("/search"), { records: scorable(), ...goal() }));
});
onPress(byId("stop"), () => command(() => request(route("/search"), { method: "DELETE" })));
onPress(byId("use-found"), () => useValues({ ...monitor.search.values }));
