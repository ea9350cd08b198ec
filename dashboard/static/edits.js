// What a reviewer has changed on an episode's card, and the monitor does not have yet.
//
// It is kept with its episode in the browser's storage, so leaving the card or the page loses nothing.
// Each field has its `value`, and the saved value that had been `seen` when the editing began.
// A time that could not be read has its text for a value.

import { change, place, watch, within } from "./place.js";

export const EDGES = ["onset_s", "end_s"];
const STORED_AS = "edits";

const stored = () => JSON.parse(localStorage.getItem(STORED_AS) ?? "{}");
// Another store has the same ids, but not with the same times.
const keyOf = (episode) => JSON.stringify([episode.stream, episode.number, episode.adding ?? episode.id, episode.raised_s]);
const editsOf = (episode) => place.edits[keyOf(episode)] ?? {};
const column = (edits, name) => Object.fromEntries(Object.entries(edits).map(([field, each]) => [field, each[name]]));

function keep(episode, edits) {
  const all = { ...stored(), [keyOf(episode)]: edits };
  if (!Object.keys(edits).length) delete all[keyOf(episode)];
  localStorage.setItem(STORED_AS, JSON.stringify(all));
  change({ edits: all });
}

// An alert's time is null unless a reviewer has corrected it.
function savedOf(episode) {
  const times = (episode.is_alert ? episode.verdict : episode) ?? {};
  return { kind: episode.kind, note: episode.verdict?.note ?? "", onset_s: times.onset_s ?? null, end_s: times.end_s ?? null };
}

export const valuesOf = (episode) => ({ ...savedOf(episode), ...column(editsOf(episode), "value") });

export const seenOf = (episode) => ({ ...savedOf(episode), ...column(editsOf(episode), "seen") });

export const hasEdits = (episode) => keyOf(episode) in place.edits;

export const isMistyped = (value) => typeof value === "string";

export function edit(episode, values) {
  const [edits, saved, seen] = [{ ...editsOf(episode) }, savedOf(episode), seenOf(episode)];
  for (const [field, value] of Object.entries(values)) {
    if (value === saved[field]) delete edits[field];
    else edits[field] = { value, seen: seen[field] };
  }
  keep(episode, edits);
}

export const discardEdits = (episode) => keep(episode, {});

// The values `sent` are saved, and `episode` is now `saved`. What was typed meanwhile is still an edit.
export function settleEdits(episode, sent, saved) {
  const later = Object.entries(editsOf(episode)).filter(([field, { value }]) => value !== sent[field]);
  discardEdits(episode);
  keep(saved, Object.fromEntries(later.map(([field, { value }]) => [field, { value, seen: sent[field] }])));
}

// A drag on the ECG or on the trends, while a stretch is being marked.
export function markStretch(fromS, toS, isOver) {
  const [startS, endS] = [fromS, toS].map(within).sort((a, b) => a - b);
  if (place.noise) return change({ noise: [startS, endS] });
  edit(place.chosen, { onset_s: startS, end_s: endS });
  return change({ marking: !isOver });
}

function draftOf(episode) {
  const values = valuesOf(episode);
  const [onsetS, endS] = EDGES.map((edge) => (isMistyped(values[edge]) ? null : values[edge]) ?? episode[edge]);
  if (episode.is_alert) return [onsetS, endS];
  return (onsetS ?? endS) === null ? null : [onsetS ?? endS, endS ?? onsetS];
}

window.addEventListener("storage", () => change({ edits: stored() })); // from another tab
change({ edits: stored() });
watch(["chosen", "edits"], () => change({ draft: place.chosen && draftOf(place.chosen) }));
