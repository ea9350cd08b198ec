// The card of the chosen episode: why it was raised, and the reviewer's verdict on it.

import { heading } from "./alerts.js";
import { post } from "./connection.js";
import { byId, duration, setText } from "./display.js";
import { VERDICT_WORDS, loadEpisodes } from "./episodes.js";
import { change, place, spanOf, watch, within } from "./place.js";
import { freeze, goTo } from "./strip.js";
import { follow, inView } from "./viewport.js";

const ADDITIONS = {
  missed: { title: "Missed episode", explanation: "An episode that the monitor raised no alert for." },
  reviewed: {
    title: "Reviewed stretch",
    explanation: "You have looked through this stretch, and it holds no AF but the episodes marked. Only reviewed time counts in tuning.",
  },
};
const edges = [byId("onset"), byId("end")];
const card = byId("card");

let filled = null; // what the fields were last filled from
let saving = Promise.resolve();

// `missed` or `reviewed` for what a person adds, and undefined for an alert.
const addition = () => (place.chosen.is_alert ? undefined : place.chosen.adding ?? place.chosen.verdict.verdict);

function say(words, isError = false) {
  setText(byId("saved"), words);
  byId("saved").className = isError ? "error" : "muted";
}

// Changes are sent in turn, so the last one made is the one that holds. Each names its recording,
// since the bed may have passed to a new patient by then.
function save(verdict) {
  const { chosen, draft, stream } = place;
  const own = chosen.is_alert ? [chosen.onset_s, chosen.end_s] : [];
  const [onsetS, endS] = (draft ?? []).map((timeS, edge) => (timeS === own[edge] ? null : timeS));
  const body = { verdict, kind: byId("kind").value || "af", onset_s: onsetS, end_s: endS, note: byId("note").value };
  saving = saving.then(async () => {
    const answer = await post(`/api/verdict?recording=${stream.number}`, { ...body, id: chosen.id });
    if (answer.error) return say(`Not saved: ${answer.error}.`, true);
    const isOnCard = place.chosen === chosen || place.chosen?.id === answer.id;
    chosen.id = answer.id;
    if (isOnCard) filled = verdict === "withdrawn" ? null : answer.id;
    if (isOnCard && verdict === "withdrawn") change({ draft: spanOf(chosen) });
    await loadEpisodes();
    return isOnCard && say(answer.warning ? `${answer.warning}.` : "Saved.", Boolean(answer.warning));
  });
}

export function judge(verdict) {
  if (place.chosen?.is_alert) save(verdict);
}

function saveEdits() {
  if (place.chosen.verdict) save(place.chosen.verdict.verdict);
  else if (place.chosen.is_alert) say("Not saved yet: choose a verdict.");
}

function setEdge(edge, timeS) {
  const draft = place.draft ?? [timeS, timeS];
  change({ draft: edge ? [draft[0], timeS] : [timeS, draft[1]], marking: false });
  saveEdits();
}

function startAdding(adding) {
  follow(false);
  freeze();
  filled = null;
  const draft = adding === "reviewed" ? inView().map(within) : null;
  change({ chosen: { ...ADDITIONS[adding], adding, kind: "af" }, draft, marking: true });
}

export function closeCard() {
  const wasOpen = place.chosen !== null;
  change({ chosen: null, draft: null, marking: false });
  return wasOpen;
}

function showCard() {
  const { chosen, draft, times, marking } = place;
  document.body.classList.toggle("marking", marking);
  [card.hidden, byId("no-card").hidden] = [!chosen, Boolean(chosen)];
  if (!chosen) {
    filled = null;
    return;
  }
  const added = addition();
  if (filled !== (chosen.id ?? chosen)) {
    filled = chosen.id ?? chosen;
    [byId("note").value, byId("kind").value] = [chosen.verdict?.note ?? "", chosen.kind];
    say(chosen.verdict ? VERDICT_WORDS[chosen.verdict.verdict] : "");
  }
  card.className = `${chosen.priority ?? ""} ${added ?? "alert"}`;
  setText(byId("card-title"), added ? ADDITIONS[added].title : heading(chosen));
  setText(byId("explanation"), added ? ADDITIONS[added].explanation : chosen.explanation);
  byId("drag-hint").hidden = !marking;
  edges.forEach((field, edge) => {
    const timeS = draft?.[edge] ?? null;
    if (document.activeElement !== field) field.value = timeS === null ? "" : times.text(timeS, 1);
  });
  edges[1].placeholder = added ? "" : "still on";
  if (!added) {
    const delayS = chosen.raised_s - chosen.onset_s;
    setText(byId("raised"), `Raised at ${times.text(chosen.raised_s)}${delayS > 0.05 ? `, ${duration(delayS)} after the onset` : ""}`);
  }
  for (const button of card.querySelectorAll("[data-verdict]")) {
    button.setAttribute("aria-pressed", button.dataset.verdict === chosen.verdict?.verdict);
  }
  Object.assign(byId("add"), { hidden: !added || Boolean(chosen.verdict), disabled: !draft });
  Object.assign(byId("withdraw"), { hidden: !chosen.verdict, textContent: added ? "Remove" : "Undo" });
}

export const showEdge = (edge) => place.draft && goTo(place.draft[edge] ?? place.stream.now_s);

edges.forEach((field, edge) => {
  const [show, here] = field.parentElement.querySelectorAll("button");
  show.onclick = () => showEdge(edge);
  here.onclick = () => setEdge(edge, place.momentS ?? place.stream.now_s);
  field.onchange = () => {
    const timeS = place.times.parse(field.value, place.draft?.[edge] ?? place.momentS ?? 0);
    if (Number.isNaN(timeS)) say("Write a time as h:mm:ss.", true);
    else setEdge(edge, timeS);
  };
});
for (const button of card.querySelectorAll("[data-verdict]")) button.onclick = () => judge(button.dataset.verdict);
card.onsubmit = (event) => event.preventDefault();
byId("note").onchange = saveEdits;
byId("kind").onchange = saveEdits;
byId("raised").onclick = () => goTo(place.chosen.raised_s);
byId("add").onclick = () => {
  change({ marking: false });
  save(addition());
};
byId("withdraw").onclick = () => save("withdrawn");
byId("close-card").onclick = closeCard;
byId("add-missed").onclick = () => startAdding("missed");
byId("add-reviewed").onclick = () => startAdding("reviewed");
watch(["chosen", "draft", "marking", "times"], showCard);
