// The ECG strip: a sweep of the newest samples, or the paper of any moment, with paging and calipers.
// A stream with no waveform has its intervals there, beat by beat.

import { isLost, request, sleep } from "./connection.js";
import { byId, capital, setText } from "./display.js";
import { markStretch } from "./edits.js";
import { INTERVALS_HEIGHT, INTERVAL_PIXELS_PER_S, PIXELS_PER_S, Paper, hasKnownGain, heightFor, lanesFor } from "./paper.js";
import { beatAtCursor, change, onGesture, place, showsEpisodes, watch, which, within } from "./place.js";
import { afAt, probabilityFromS } from "./values.js";

const REFRESH_MS = 200;
const BEFORE_MOMENT = 0.4; // of the strip's width
const ERASED_PX = 24; // ahead of the sweep
const PIXELS_PER_TICK = 140;
const LONGEST_S = 180;
const SETTLING_S = 10; // beats and noise are marked a little after their samples arrive

const canvas = byId("strip");
const pixelsPerS = () => (place.stream?.has_ecg ? PIXELS_PER_S : INTERVAL_PIXELS_PER_S);
const widthS = () => Math.min((canvas.clientWidth || 1000) / pixelsPerS(), LONGEST_S);
const colourOf = (priority) => getComputedStyle(document.body).getPropertyValue(`--${priority}`);

const labelColours = Object.fromEntries([...byId("label-key").querySelectorAll("[data-label]")].map((key) => [key.dataset.label, key.style.color]));

let shown = null; // the monitor's last answer
let asked = null; // what it was the answer to
let lanes = [];
let calipers = null;
let wake = () => {};

const isSweeping = () => shown.is_live && !place.stream.stale;

export function goTo(timeS) {
  const momentS = within(timeS);
  const startS = Math.max(Math.round(5 * (momentS - BEFORE_MOMENT * widthS())) / 5, 0);
  change({ momentS, strip: [startS, startS + widthS()] });
}

export function followNewest() {
  calipers = null;
  change({ momentS: null, strip: null });
}

// Stops the sweep, and leaves its last seconds on the paper.
export function freeze() {
  if (place.momentS !== null) return;
  const momentS = shown?.is_live ? shown.at_s : place.stream.now_s;
  const startS = Math.max(momentS - widthS(), 0);
  change({ momentS, strip: [startS, startS + widthS()] });
}

export function moveBy(seconds) {
  freeze();
  const startS = Math.min(Math.max(place.strip[0] + seconds, 0), Math.max(place.stream.now_s - 1, 0));
  change({ momentS: within(place.momentS + startS - place.strip[0]), strip: [startS, startS + widthS()] });
}

export const turnPage = (pages) => moveBy(pages * Math.max(Math.floor(widthS()), 1));

export function clearCalipers() {
  const had = calipers !== null;
  calipers = null;
  draw();
  return had;
}

function caliperWords() {
  if (!calipers) return "";
  const ms = 1000 * Math.abs(calipers.toS - calipers.fromS);
  const lane = lanes.find(({ top, height }) => calipers.fromY >= top && calipers.fromY < top + height);
  const rise = Math.abs(calipers.toY - calipers.fromY);
  return [`${ms.toFixed(0)} ms`, ms >= 150 && `${(60000 / ms).toFixed(0)} /min`, lane?.isStandard && rise > 3 && `${(rise / lane.scale).toFixed(2)} mV`]
    .filter(Boolean).join(" · ");
}

function drawSignal(paper) {
  for (const stretch of shown.shaded) paper.shade(stretch);
  shown.channels.forEach((channel, index) => paper.trace(channel, lanes[index]));
  paper[place.stream.has_ecg ? "beats" : "intervals"](shown.beats, labelColours, beatAtCursor()?.time_s);
  paper.times(place.times.ticks(paper.startS, paper.startS + widthS(), paper.width / PIXELS_PER_TICK));
  for (const episode of showsEpisodes() ? place.episodes : place.stream.episodes) {
    const endS = episode.end_s ?? place.stream.now_s;
    if (endS < paper.startS || episode.onset_s > paper.startS + widthS() || episode.priority === "technical") continue;
    const flags = [[episode.onset_s, `${episode.title}: onset${episode.onset_doubt}`], [episode.raised_s, "Alert raised"], [episode.end_s, "End"]];
    const isFlagged = !place.chosen?.is_alert || place.chosen.id === episode.id; // another's End could be taken for the chosen one's
    paper.episode(episode.onset_s, endS, colourOf(episode.priority), flags.filter(([timeS]) => isFlagged && timeS !== null));
  }
}

// As on a bedside monitor the trace stays put, and new samples overwrite the old from the left.
function drawSweep(paper) {
  const sweepS = Math.floor(shown.at_s / widthS()) * widthS();
  const x = (shown.at_s - sweepS) * pixelsPerS();
  const parts = [[sweepS, 0, x], [sweepS - widthS(), x + ERASED_PX, paper.width]];
  for (const [startS, left, right] of parts) {
    paper.startS = startS;
    if (right > left) paper.clipped(left, right, 0, canvas.clientHeight, () => drawSignal(paper));
  }
}

function drawMoment(paper) {
  paper.startS = shown.start_s;
  drawSignal(paper);
  if (place.draft && (place.marking || !place.chosen?.is_alert)) paper.stretch(...place.draft);
  else if (place.draft) {
    const corrected = place.draft.map((timeS, edge) => [timeS, `Corrected ${edge ? "end" : "onset"}`]);
    const own = [place.chosen.onset_s, place.chosen.end_s];
    paper.episode(0, 0, colourOf("amse"), corrected.filter(([timeS], edge) => timeS !== null && timeS !== own[edge]));
  }
  if (place.noise) paper.stretch(...place.noise);
  paper.cursor(place.momentS ?? -1);
  if (calipers) paper.calipers(calipers, caliperWords());
}

function draw() {
  if (!shown || !canvas.clientWidth) return;
  const hasEcg = place.stream.has_ecg;
  const paper = new Paper(canvas, hasEcg ? heightFor(shown.channels.length || lanes.length) : INTERVALS_HEIGHT, pixelsPerS());
  const mmPerMv = Number(byId("gain").value) || null;
  if (shown.channels.length) lanes = lanesFor(shown.channels, mmPerMv, shown.is_live ? lanes : []);
  if (shown.channels.length || !hasEcg) byId("gain").hidden = !shown.channels.some(hasKnownGain);
  if (hasEcg) paper.grid();
  shown.channels.forEach((channel, index) => paper.legend(channel, lanes[index]));
  (isSweeping() ? drawSweep : drawMoment)(paper);
  setText(byId("calipers"), caliperWords());
  setText(byId("strip-note"), hasEcg ? capital(shown.missing) : "");
  const span = `from ${place.times.text(shown.start_s)} to ${place.times.text(shown.end_s)}`;
  canvas.setAttribute("aria-label", `${shown.beats.time_s.length} beats ${span}`);
  canvas.setAttribute("aria-description", `Labels: ${shown.beats.label.join(" ")}`);
}

// The last strip must not stand under another moment's time.
function showFailure(error) {
  [shown, asked] = [null, null];
  canvas.getContext("2d").clearRect(0, 0, canvas.width, canvas.height);
  setText(byId("strip-note"), `Not shown: ${error}.`);
}

// Asks for the strip whenever it has moved or may have grown, and passes on each answer.
export async function showStrips(onAnswer) {
  for (; ; await Promise.race([sleep(REFRESH_MS), new Promise((resolve) => { wake = resolve; })])) {
    const { stream, momentS, strip } = place;
    if (!stream || (momentS === null && byId("ecg-row").hidden) || document.hidden) continue;
    const span = momentS === null ? { span: widthS() } : { at: momentS, start: strip[0], span: widthS(), probability_from: probabilityFromS(afAt(momentS)) };
    const address = `/api/moment?${which}&${new URLSearchParams(span)}`;
    const question = `${address} ${stream.recording} ${place.times.isClock} ${stream.stale} ${stream.corrections_version} ${stream.window_s >= span.probability_from} ${Math.min(stream.now_s, (strip?.[1] ?? Infinity) + SETTLING_S)}`;
    if (question === asked) continue;
    const answer = await request(address);
    if (answer.error) {
      if (momentS !== null) showFailure(answer.error);
      continue;
    }
    [asked, shown] = [question, { ...answer, is_live: momentS === null }];
    change({ beats: { ...answer.beats, span: [answer.start_s, answer.end_s] } });
    onAnswer(answer, momentS);
  }
}

function timeAt(x) {
  if (!isSweeping()) return shown.start_s + x / pixelsPerS();
  const timeS = Math.floor(shown.at_s / widthS()) * widthS() + x / pixelsPerS();
  return timeS > shown.at_s ? timeS - widthS() : timeS;
}

onGesture(canvas, {
  onClick({ x }) {
    if (!shown) return;
    const momentS = within(timeAt(x));
    freeze();
    calipers = null;
    change({ momentS });
  },
  onDrag(from, to, isOver) {
    if (!shown || shown.is_live) return freeze();
    if (place.marking || place.noise) return markStretch(timeAt(from.x), timeAt(to.x), isOver);
    calipers = { fromS: timeAt(from.x), toS: timeAt(to.x), fromY: from.y, toY: to.y };
    return draw();
  },
});
byId("gain").onchange = draw;
byId("page-back").onclick = () => turnPage(-1);
byId("page-on").onclick = () => turnPage(1);
new ResizeObserver(() => {
  if (place.strip && Math.abs(place.strip[1] - place.strip[0] - widthS()) > 0.01) goTo(place.momentS);
  draw();
}).observe(canvas.parentElement);
watch(["momentS", "strip"], () => wake());
watch(["strip"], () => isLost() && showFailure("the monitor is not answering"));
watch(["times", "episodes", "chosen", "draft", "marking", "noise", "beats"], draw);
