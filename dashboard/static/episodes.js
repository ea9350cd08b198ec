// The table of a recording's episodes: the monitor's alerts, and what a reviewer has added.

import { heading } from "./alerts.js";
import { isLost, request, sleep } from "./connection.js";
import { byId, duration, element, fixed, plural, reconcile, setText } from "./display.js";
import { hasEdits } from "./edits.js";
import { change, place, showsEpisodes, spanOf, watch, which } from "./place.js";
import { revealEpisode, revealNextEpisode } from "./reveal.js";
import { goTo } from "./strip.js";
import { showAroundChosen } from "./viewport.js";

const REFRESH_MS = 5000; // for episodes that grow, and for other viewers' verdicts
const RETRY_MS = 1000;

const VERDICT_WORDS = {
  confirm: "✓ Confirmed", reject: "✗ Rejected", unsure: "? Unsure", missed: "+ Missed by the monitor", reviewed: "✓ Reviewed",
};

const lengthOf = (episode) => {
  const [onsetS, endS] = spanOf(episode);
  if (endS === null) return place.stream.now_s - onsetS;
  return episode.verdict ? endS - onsetS : episode.length_s;
};

export function lengthWords(episode) {
  const lengthS = lengthOf(episode);
  return lengthS === null ? "–" : `${duration(lengthS)}${spanOf(episode)[1] === null ? ", still on" : ""}`;
}

// With how uncertain it is, unless a person has set it.
export function onsetWords(episode) {
  const [onsetS] = spanOf(episode);
  return place.times.text(onsetS) + (onsetS === episode.onset_s ? episode.onset_doubt : "");
}

export const titleOf = (episode) => (episode.priority ? heading(episode) : episode.title);

// So that the rate at which an alert was raised cannot pass for the present one.
export const withItsTime = (episode, words) => (episode.measured_s ? `at ${place.times.text(episode.measured_s)}: ${words}` : words);

const SORT_KEYS = {
  kind: (episode) => episode.title,
  onset: (episode) => spanOf(episode)[0],
  length: (episode) => lengthOf(episode) ?? -1,
  rate: (episode) => episode.rate_bpm ?? -1,
  evidence: (episode) => episode.evidence,
  verdict: (episode) => episode.verdict?.verdict ?? "",
};
const FILTERS = {
  all: () => true,
  medical: (episode) => episode.priority !== "technical" && episode.verdict?.verdict !== "reviewed",
  af: (episode) => episode.kind === "af" && episode.verdict?.verdict !== "reviewed",
  unjudged: (episode) => (episode.priority !== "technical" && !episode.verdict) || episode.id === place.chosen?.id,
};

let order = { key: "onset", sign: 1 };
let wantedId = null;
let loading = Promise.resolve();
let emptyWords = "Loading…";
let failed = false;

export const withId = (id) => [...place.episodes, ...place.reviewed].find((each) => each.id === id);

function inOrder() {
  const keyOf = SORT_KEYS[order.key];
  return [...place.episodes, ...place.reviewed].filter(FILTERS[byId("filter").value]).sort((a, b) =>
    order.sign * ((keyOf(a) > keyOf(b)) - (keyOf(a) < keyOf(b))) || a.onset_s - b.onset_s);
}

function putOnCard(episode) {
  change({ chosen: episode, marking: false });
  showAroundChosen();
  keepChosenInSight();
}

function keepChosenInSight() {
  const [row, box] = [byId("episodes").querySelector("[aria-current=true]"), byId("episodes").parentElement];
  if (!row) return;
  // Only the table scrolls, so that the ECG stays in sight.
  const top = row.offsetTop - byId("episodes").tHead.offsetHeight;
  box.scrollTop = Math.max(Math.min(box.scrollTop, top), row.offsetTop + row.offsetHeight - box.clientHeight);
}

function choose(episode) {
  putOnCard(episode);
  goTo(place.draft[0]);
  revealNextEpisode();
}

// Puts an alert on the card as soon as the table has it.
export function chooseAlert(id) {
  wantedId = id;
}

export function step(by) {
  const rows = inOrder();
  const index = rows.findIndex((each) => each.id === place.chosen?.id);
  const next = index < 0 ? rows.at(by > 0 ? 0 : -1) : rows[index + by];
  if (next) choose(next);
}

function createRow({ id }) {
  const onclick = () => choose(withId(id));
  const cells = Object.keys(SORT_KEYS).slice(1).map((name) => element("td", { className: name }));
  cells[0].append(element("span", { className: "date" }), element("span"));
  return element("tr", { onclick }, element("td", {}, element("button", { type: "button", className: "plain" })), ...cells);
}

function updateRow(row, episode) {
  const { verdict } = episode;
  const [onsetS] = spanOf(episode);
  const isCorrected = episode.is_alert && (verdict?.onset_s ?? verdict?.end_s ?? null) !== null;
  const texts = [
    titleOf(episode),
    onsetWords(episode),
    lengthWords(episode),
    fixed(episode.rate_bpm, 0),
    withItsTime(episode, episode.evidence),
    [hasEdits(episode) && "✎ Not saved", VERDICT_WORDS[verdict?.verdict], isCorrected && "times corrected", verdict?.note].filter(Boolean).join(" · "),
  ];
  texts.forEach((text, index) => setText(row.cells[index].lastElementChild ?? row.cells[index], text));
  setText(row.querySelector(".date"), `${place.times.date(onsetS)} `.trimStart());
  row.className = `${episode.priority ?? ""} ${verdict?.verdict ?? ""}`;
  row.setAttribute("aria-current", episode.id === place.chosen?.id);
}

function showTable() {
  if (!place.stream) return;
  const rows = inOrder();
  reconcile(byId("episodes").tBodies[0], rows, (episode) => episode.id, createRow, updateRow);
  for (const header of byId("episodes").querySelectorAll("th")) {
    header.ariaSort = header.dataset.key !== order.key ? "none" : order.sign > 0 ? "ascending" : "descending";
  }
  const alerts = place.episodes.filter((each) => each.is_alert && each.priority !== "technical");
  const judged = alerts.filter((each) => each.verdict).length;
  setText(byId("progress"), alerts.length ? `${judged} of ${plural(alerts.length, "alert")} judged` : "");
  setText(byId("onset-zone"), place.times.zone(0));
  Object.assign(byId("no-episodes"), { hidden: rows.length > 0, textContent: emptyWords });
  const index = rows.findIndex((each) => each.id === place.chosen?.id);
  byId("previous").disabled = !rows.length || index === 0;
  byId("next").disabled = !rows.length || index === rows.length - 1;
}

async function load() {
  const answer = isLost() ? { error: "the monitor is not answering" } : await request(`/api/episodes?${which}`);
  failed = Boolean(answer.error);
  emptyWords = failed ? `The episodes could not be loaded: ${answer.error}.` : "None to list.";
  if (failed) {
    setText(byId("episodes-note"), inOrder().length ? `This list may be out of date: ${answer.error}.` : "");
    return showTable();
  }
  const { chosen } = place;
  const isChosen = (each) => each.id === chosen.id && each.number === chosen.number;
  setText(byId("episodes-note"), answer.note);
  // What is not saved yet has no id, and stays on the card.
  const onCard = chosen?.id ? [...answer.episodes, ...answer.reviewed].find(isChosen) ?? null : chosen;
  return change({ episodes: answer.episodes, reviewed: answer.reviewed, chosen: onCard });
}

// Loads go in turn, so whoever has waited for one has a list from after their own change.
export function loadEpisodes() {
  loading = loading.then(load);
  return loading;
}

export async function keepEpisodesFresh() {
  for (let loaded = null; ; await sleep(100)) {
    if (!place.stream || !showsEpisodes() || document.hidden) continue;
    const state = [place.stream.recording, place.stream.alert_changes, Math.floor(performance.now() / REFRESH_MS)].join();
    if (state === loaded && wantedId === null) continue;
    const id = wantedId;
    loaded = state;
    await loadEpisodes();
    if (failed) {
      await sleep(RETRY_MS);
      continue;
    }
    if (wantedId === id) wantedId = null;
    const wanted = withId(id);
    if (!wanted) continue;
    putOnCard(wanted);
    revealEpisode();
  }
}

for (const header of byId("episodes").querySelectorAll("th")) {
  header.onclick = () => {
    order = { key: header.dataset.key, sign: order.key === header.dataset.key ? -order.sign : 1 };
    showTable();
  };
}
byId("filter").onchange = showTable;
for (const button of document.querySelectorAll("[data-step]")) button.onclick = () => step(Number(button.dataset.step));
byId("enlarge").onclick = ({ target }) => target.setAttribute("aria-pressed", document.body.classList.toggle("large-table"));
new ResizeObserver(keepChosenInSight).observe(byId("episodes").parentElement);
watch(["episodes", "chosen", "times"], showTable);
// Only when a row's mark may have changed: a long table is too slow to follow every key that is typed.
let edited = "";
watch(["edits"], () => {
  const before = edited;
  edited = Object.keys(place.edits).join();
  if (edited !== before) showTable();
});
