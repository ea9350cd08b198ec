// The reviewer's corrections: the label of the beat at the cursor, stretches of noise, and undoing.

import { post, request } from "./connection.js";
import { byId, duration, element, plural, reconcile, setText } from "./display.js";
import { attempt, failure, say as sayIn } from "./outcome.js";
import { beatAtCursor, change, place, watch, which, within } from "./place.js";
import { settleMoved } from "./steady.js";
import { freeze, goTo } from "./strip.js";

const EDGE_S = 1; // a beat that is nearer to the strip's edge turns the page

const labelButtons = [...byId("beat").querySelectorAll("[data-label]")];
const titleOf = (label) => labelButtons.find((button) => button.dataset.label === label)?.dataset.title;
const own = []; // the ids of what this page has saved. Its Z never undoes another viewer's work
let undone = []; // these keep their rows until the next correction, so that no Undo moves up
let saving = Promise.resolve();
let loaded = null;

const say = (words, isError) => sayIn(byId("corrected"), words, isError);

// Changes are sent in turn. Each names its recording, since the bed may have a new patient by then.
function save(body, wordsFor, onFailure = () => {}) {
  const address = `/api/corrections?recording=${place.stream.number}`;
  saving = saving.then(async () => {
    say(body.kind === "shape" ? "Comparing shapes…" : "Saving…");
    const answer = await attempt("Correction", post(address, body));
    if (answer.error) {
      onFailure();
      return say(failure(answer, "Not saved"), true);
    }
    if (answer.id && body.kind !== "withdrawn") {
      own.push(answer.id);
      undone = [];
    }
    return say([wordsFor(answer), answer.warning && `${answer.warning}.`].filter(Boolean).join(" "), Boolean(answer.warning));
  });
}

function relabel(label) {
  const [beat, isShape] = [beatAtCursor(), byId("same-shape").checked];
  if (!beat) return;
  byId("same-shape").checked = false; // or the next slip of a finger would change thousands
  save({ kind: isShape ? "shape" : "beat", time_s: beat.time_s, label }, ({ changed, alike }) => {
    if (isShape) return `Changed ${changed.toLocaleString()} of ${plural(alike, "beat")} of this shape to ${label}.`;
    return changed ? `Changed to ${label}.` : `It is ${label} already.`;
  });
}

const undo = (id, onFailure) => save({ kind: "withdrawn", id }, (answer) => (answer.id ? "Undone." : "That was undone already."), onFailure);

async function undoOwnLast() {
  await saving;
  const id = own.pop();
  if (id) undo(id, () => own.push(id));
  else say("This page has nothing to undo.");
}

function stepBeat(by) {
  freeze();
  const { beats, momentS, strip } = place;
  const fromS = beatAtCursor()?.time_s ?? momentS;
  const timesS = beats?.time_s ?? [];
  const timeS = (by > 0 ? timesS.find((each) => each > fromS) : timesS.findLast((each) => each < fromS)) ?? fromS + by * EDGE_S;
  if (timeS < strip[0] + EDGE_S || timeS > strip[1] - EDGE_S) goTo(timeS);
  else change({ momentS: within(timeS) });
}

// The first press starts a stretch at the cursor, and the second saves it.
function markNoise() {
  freeze();
  if (!place.noise) {
    say("Drag across the noise, or move the cursor to its end.");
    return change({ noise: [place.momentS, place.momentS], marking: false });
  }
  const [startS, endS] = [...place.noise].sort((a, b) => a - b);
  if (startS === endS) return say("The stretch is empty. Drag across it, or move the cursor to its end.", true);
  change({ noise: null });
  return save({ kind: "noise", start_s: startS, end_s: endS }, ({ id }) => (id ? `Marked ${duration(endS - startS)} as noise.` : "That is marked as noise already."),
    () => change({ noise: [startS, endS] }));
}

export function cancelNoise() {
  const wasMarking = place.noise !== null;
  if (wasMarking) say("");
  change({ noise: null });
  return wasMarking;
}

function beatWords(beat) {
  if (!beat) return place.momentS === null ? "Click a beat to relabel it." : "No beat at the cursor.";
  const whose = beat.in_noise ? "marked as noise" : beat.relabelled ? "a person's label" : beat.label_is_given ? "the record's label" : "the monitor's label";
  return `${place.times.text(beat.time_s, 1)} · ${beat.rr_ms.toFixed(0)} ms · ${titleOf(beat.label)}, ${whose}`;
}

function showBeat() {
  if (!place.stream) return;
  const [beat, { noise, stream }] = [beatAtCursor(), place];
  setText(byId("beat-words"), beatWords(beat));
  for (const button of labelButtons) {
    button.disabled = !beat || beat.in_noise;
    button.setAttribute("aria-pressed", button.dataset.label === beat?.label);
  }
  const hasShapes = stream.has_ecg && !stream.optical && stream.recording !== null;
  byId("same-shape").disabled = !hasShapes;
  setText(byId("shape-note"), hasShapes ? "" : "needs a stored ECG");
  document.body.classList.toggle("marking-noise", noise !== null);
  setText(byId("mark-noise"), noise ? `Save ${duration(Math.abs(noise[1] - noise[0]))} as noise` : "Mark noise");
  byId("mark-noise").className = noise ? "primary" : "";
  byId("cancel-noise").disabled = !noise;
}

function createRow(correction) {
  const show = element("button", { type: "button", className: "plain link grow" });
  show.onclick = () => goTo(correction.start_s);
  return element("li", {}, show, element("button", { type: "button", onclick: () => undo(correction.id) }, "Undo"));
}

function updateRow(row, { kind, start_s: startS, end_s: endS, label, beats, isUndone = false }) {
  const what = { noise: `${duration(endS - startS)} of noise`, beat: `beat to ${label}`, shape: `${plural(beats, "beat")} of one shape to ${label}` };
  setText(row.firstChild, `${place.times.text(startS, 1)} · ${what[kind]}`);
  row.classList.toggle("undone", isUndone);
  row.lastChild.disabled = isUndone;
}

function showList() {
  const newestFirst = [...place.corrections, ...undone].sort((a, b) => b.written_unix - a.written_unix);
  reconcile(byId("corrections"), newestFirst, (each) => each.id, createRow, updateRow);
  settleMoved(byId("corrections")); // another viewer's correction pushes the rows down
}

function take(corrections, isSameRecording) {
  const ids = new Set(corrections.map((each) => each.id));
  const gone = place.corrections.filter((each) => !ids.has(each.id)).map((each) => ({ ...each, isUndone: true }));
  undone = isSameRecording ? [...undone, ...gone] : [];
  change({ corrections });
}

// The stream's summary tells when anyone, in any tab, has changed them.
async function keepFresh() {
  const state = `${place.stream.number} ${place.stream.corrections_version}`;
  if (state === loaded) return;
  const isSameRecording = loaded?.startsWith(`${place.stream.number} `);
  loaded = state;
  const answer = await request(`/api/corrections?${which}`);
  if (state !== loaded) return;
  if (answer.error) loaded = null;
  else take(answer.corrections, isSameRecording);
}

const unlessHeld = (action) => (event) => event.repeat || action();

export const CORRECTION_KEYS = {
  ",": () => stepBeat(-1),
  ".": () => stepBeat(1),
  a: unlessHeld(() => byId("same-shape").click()),
  m: unlessHeld(markNoise),
  z: unlessHeld(undoOwnLast),
  ...Object.fromEntries(labelButtons.map((button, index) => [index + 1, unlessHeld(() => button.click())])),
};

for (const button of labelButtons) {
  // The second half of a double click would say that the beat has that label already.
  button.onclick = (event) => event.detail > 1 || relabel(button.dataset.label);
}
byId("beat-back").onclick = () => stepBeat(-1);
byId("beat-on").onclick = () => stepBeat(1);
byId("mark-noise").onclick = markNoise;
byId("cancel-noise").onclick = cancelNoise;
watch(["momentS"], () => place.noise && change({ noise: place.momentS === null ? null : [place.noise[0], place.momentS] }));
watch(["marking"], () => place.marking && cancelNoise());
watch(["stream"], keepFresh);
watch(["stream", "momentS", "beats", "noise", "times"], showBeat);
watch(["corrections", "times"], showList);
