// The card of the chosen episode: why it was raised, and the reviewer's verdict on it.

import { post } from "./connection.js";
import { byId, capital, duration, fixed, setText } from "./display.js";
import { EDGES, discardEdits, edit, hasEdits, isMistyped, seenOf, settleEdits, valuesOf } from "./edits.js";
import { lengthWords, loadEpisodes, onsetWords, titleOf, withId, withItsTime } from "./episodes.js";
import { attempt, failure, showNotice } from "./outcome.js";
import { change, place, spanOf, watch, within } from "./place.js";
import { revealCard } from "./reveal.js";
import { freeze, goTo } from "./strip.js";
import { holdView, inView } from "./viewport.js";

const ADDITIONS = {
  missed: { title: "Missed episode", explanation: "An episode that the monitor raised no alert for." },
  reviewed: {
    title: "Reviewed stretch",
    explanation: "You have looked through this stretch, and it holds no AF but the episodes marked. Only reviewed time counts in tuning.",
  },
};
const timeFields = [byId("onset"), byId("end")];
const heldIn = new Map(); // the value that each field's text stands for
const card = byId("card");

let onCard = null;
let said = null; // how the last save went, until the next edit
let saving = Promise.resolve();

// `missed` or `reviewed` for what a person adds, and undefined for an alert.
const additionOf = (episode) => (episode.is_alert ? undefined : episode.adding ?? episode.verdict.verdict);
const isSame = (a, b) => a?.number === b?.number && (a?.id ?? a?.adding) === (b?.id ?? b?.adding);
const latestOf = (episode) => [withId(episode.id)].find((each) => isSame(episode, each)) ?? episode;
const nameOf = (episode) => (episode.adding ? episode.title : `${episode.title} at ${onsetWords(episode)}`);
const nextStep = (episode) => (episode.is_alert ? "choose a verdict" : "press Save");

// On the episode's card. Once that has been left, what has gone wrong is told across the page.
function say(episode, words, isError = false) {
  if (isSame(episode, place.chosen)) {
    said = words ? { words, isError } : null;
    showCard();
  } else if (isError) showNotice(`${nameOf(episode)} · ${words}`);
}

// `pressed` is the verdict that was chosen. Without one, only the edits are saved.
async function saveNow(episode, pressed) {
  const held = episode.verdict?.verdict;
  if (!pressed && !hasEdits(episode)) return;
  const isUndoing = pressed === "withdrawn";
  const [values, seen] = [valuesOf(episode), seenOf(episode)];
  const mistyped = timeFields.find((_, edge) => isMistyped(values[EDGES[edge]]));
  if (mistyped && !isUndoing) return say(episode, `Not saved: write the ${mistyped.id} as h:mm:ss.`, true);
  if (!pressed && !held) return;
  // To press the same verdict again is to insist on it, whatever another viewer has chosen since.
  if (!pressed || pressed !== held) seen.verdict = held ?? null;
  say(episode, "Saving…");
  // It names its recording, since the bed may have passed to a new patient by now.
  const body = { ...(isUndoing ? {} : values), id: episode.id, verdict: pressed ?? held, seen };
  const answer = await attempt(nameOf(episode), post(`/api/verdict?recording=${episode.number}`, body));
  if (answer.error) {
    loadEpisodes();
    return say(episode, failure(answer, "Not saved"), true);
  }
  episode.id = answer.id;
  await loadEpisodes();
  const saved = latestOf(episode);
  settleEdits(episode, values, saved);
  if (isUndoing && saved.is_alert) edit(saved, { note: values.note }); // for the verdict that takes its place
  if (answer.warning) return say(saved, `${answer.warning}.`, true);
  return say(saved, hasEdits(saved) ? "" : isUndoing ? "Undone." : "Saved.");
}

// Changes are sent in turn, so the last one made is the one that holds.
function save(episode, pressed) {
  saving = saving.then(() => saveNow(latestOf(episode), pressed));
}

export function judge(verdict) {
  if (place.chosen?.is_alert) save(place.chosen, verdict);
}

function editChosen(values) {
  said = null;
  edit(place.chosen, values);
}

function type(field, name, value) {
  heldIn.set(field, value);
  editChosen({ [name]: value });
}

async function leave(episode) {
  save(episode);
  await saving;
  const left = latestOf(episode);
  if (!hasEdits(left) || left.verdict || isSame(left, place.chosen)) return;
  showNotice(`${nameOf(left)} · Your changes are kept on its card, but not saved until you ${nextStep(left)}.`);
}

function startAdding(adding) {
  holdView();
  freeze();
  const [onsetS, endS] = adding === "reviewed" ? inView().map(within) : [null, null];
  const { name, number } = place.stream;
  change({ chosen: { ...ADDITIONS[adding], adding, stream: name, number, kind: "af", onset_s: onsetS, end_s: endS }, marking: true });
  revealCard();
}

export function closeCard() {
  const wasOpen = place.chosen !== null;
  change({ chosen: null, marking: false });
  return wasOpen;
}

// What is being typed is left alone. A field that only has the focus follows other viewers' changes,
// or the next key would erase them.
function showFields(chosen, isNew) {
  const values = valuesOf(chosen);
  const fill = (field, value, text = value) => {
    const isTyped = !isNew && document.activeElement === field && heldIn.get(field) === value;
    if (!isTyped && field.value !== text) field.value = text;
    heldIn.set(field, value);
  };
  fill(byId("note"), values.note);
  fill(byId("kind"), values.kind);
  timeFields.forEach((field, edge) => {
    const value = values[EDGES[edge]];
    const timeS = value ?? chosen[EDGES[edge]];
    fill(field, value, isMistyped(value) ? value : timeS === null ? "" : place.times.text(timeS, 1));
    field.ariaInvalid = isMistyped(value);
  });
  timeFields[1].placeholder = chosen.is_alert ? "still on" : "";
}

function rateWords(episode) {
  const { stream } = place;
  if ((episode.rate_bpm ?? null) === null) return "";
  const now = episode.active && !stream.stale && stream.heart_rate !== null ? `, now ${fixed(stream.heart_rate, 0)}` : "";
  return `Mean rate ${fixed(episode.rate_bpm, 0)} /min${now}.`;
}

function showCard() {
  const { chosen, draft, times, marking } = place;
  const [left, isNew] = [onCard, !isSame(onCard, chosen)];
  onCard = chosen;
  if (isNew) said = null;
  if (isNew && left) leave(left);
  document.body.classList.toggle("marking", marking);
  [card.hidden, byId("no-card").hidden] = [!chosen, Boolean(chosen)];
  if (!chosen) return;

  const added = additionOf(chosen);
  card.className = `${chosen.priority ?? ""} ${added ?? "alert"}`;
  setText(byId("card-title"), added ? ADDITIONS[added].title : titleOf(chosen));
  setText(byId("judging"), chosen.adding ? "Drag across the ECG or the trends to mark it." : `${nameOf(chosen)} · ${lengthWords(chosen)}`);
  byId("judging").classList.toggle("hint", marking);
  showFields(chosen, isNew);
  const reason = added ? ADDITIONS[added].explanation : capital(withItsTime(chosen, chosen.explanation));
  const doubt = chosen.onset_doubt && `The onset is put at the middle of apMSE's window, so it is uncertain by${chosen.onset_doubt}.`;
  setText(byId("explanation"), [reason, doubt, rateWords(chosen)].filter(Boolean).join(" "));
  if (!added) {
    const delayS = chosen.raised_s - chosen.onset_s;
    setText(byId("raised"), `Raised at ${times.text(chosen.raised_s)}${delayS > 0.05 ? `, ${duration(delayS)} after the onset` : ""}`);
  }
  for (const button of card.querySelectorAll("[data-verdict]")) {
    button.setAttribute("aria-pressed", button.dataset.verdict === chosen.verdict?.verdict);
  }
  // No button is ever hidden, or another would move into its place.
  byId("add").disabled = !draft || Boolean(chosen.verdict && !hasEdits(chosen));
  byId("withdraw").disabled = !chosen.verdict;
  setText(byId("withdraw"), added ? "Remove" : "Undo");
  byId("discard").disabled = !hasEdits(chosen);
  const waiting = chosen.verdict ? "Not saved yet: press Enter." : `Not saved yet: ${nextStep(chosen)}.`;
  setText(byId("saved"), said?.words ?? (hasEdits(chosen) ? waiting : ""));
  byId("saved").className = said?.isError ? "error" : "muted";
}

export const showEdge = (edge) => place.draft && goTo(place.draft[edge] ?? place.stream.now_s);

// An empty field of an alert goes back to the monitor's own time.
function typedTime(text, edge) {
  if (!text.trim()) return place.chosen.is_alert ? null : text;
  const timeS = place.times.parse(text, spanOf(place.chosen)[edge] ?? place.momentS ?? place.stream.now_s);
  return Number.isNaN(timeS) ? text : timeS;
}

timeFields.forEach((field, edge) => {
  const [show, here] = field.parentElement.querySelectorAll("button");
  show.onclick = () => showEdge(edge);
  here.onclick = () => {
    editChosen({ [EDGES[edge]]: place.momentS ?? place.stream.now_s });
    change({ marking: false });
    save(place.chosen);
  };
  field.oninput = () => type(field, EDGES[edge], typedTime(field.value, edge));
});
for (const name of ["note", "kind"]) byId(name).oninput = ({ target }) => type(target, name, target.value);
for (const field of [...timeFields, byId("note")]) field.onblur = () => place.chosen && save(place.chosen);
byId("kind").onchange = () => save(place.chosen);
for (const button of card.querySelectorAll("[data-verdict]")) button.onclick = () => judge(button.dataset.verdict);
card.onsubmit = (event) => event.preventDefault();
byId("raised").onclick = () => goTo(place.chosen.raised_s);
byId("add").onclick = () => {
  change({ marking: false });
  save(place.chosen, additionOf(place.chosen));
};
byId("withdraw").onclick = () => save(place.chosen, "withdrawn");
byId("discard").onmousedown = (event) => event.preventDefault(); // leaving the field would save it first
byId("discard").onclick = () => {
  said = null;
  discardEdits(place.chosen);
};
byId("close-card").onclick = closeCard;
byId("add-missed").onclick = () => startAdding("missed");
byId("add-reviewed").onclick = () => startAdding("reviewed");
watch(["chosen", "edits", "draft", "marking", "stream", "times"], showCard);
