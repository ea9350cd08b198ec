// The trends' time range, which follows the newest beat or the chosen episode until the user takes over, and what is drawn
// over them: the time axis, the moment, and what has been judged.

import { sleep } from "./connection.js";
import { byId, element, reconcile } from "./display.js";
import { markStretch } from "./edits.js";
import { onGesture, place, spanOf, watch } from "./place.js";
import { goTo } from "./strip.js";

const REDRAW_MS = 250;
const UNANSWERED_MS = 20000;
const SHORTEST_SPAN_S = 120;
// In windows. An entropy takes one to follow a change, so a little more is shown on either side.
const [BEFORE_EPISODE, AFTER_EPISODE, MOST_OF_EPISODE] = [1, 1.25, 6];
const LONGEST_MEAN_INTERVAL_S = 1.5; // any longer is the work of gaps
const PIXELS_PER_TICK = 90;

const frame = byId("frame");
const isTouched = matchMedia("(pointer: coarse)");
let spanS = 86400;
let rangeWanted = null; // a function that gives it; null while the user has the range
let episodeS = null; // the onset and end that are shown around
let wanted = null; // a range to jump to
let range = null;

export const inView = () => (range ? [range.start, range.end] : [0, place.stream.now_s]);

// About how long an entropy window lasts, at the recording's mean rate.
export function windowS() {
  const { window: beats, beat, now_s: nowS, first_s: firstS } = place.stream;
  return beats * Math.min((nowS - firstS) / Math.max(beat, 1), LONGEST_MEAN_INTERVAL_S);
}

function steerBy(rangeOf) {
  [rangeWanted, wanted] = [rangeOf, null];
  byId("span-episode").setAttribute("aria-pressed", rangeOf === rangeAround);
  for (const button of byId("spans").querySelectorAll("[data-seconds]")) {
    button.setAttribute("aria-pressed", rangeOf === rangeToFollow && Number(button.dataset.seconds) === spanS);
  }
}

export const follow = () => steerBy(rangeToFollow);

export const holdView = () => steerBy(null);

export function showAround(onsetS, endS = onsetS) {
  episodeS = [onsetS, endS];
  steerBy(rangeAround);
}

export const showAroundChosen = () => showAround(...spanOf(place.chosen));

// Of a very long episode, the part that has the cursor: all of it would flatten a window's change.
function rangeAround() {
  const [{ now_s: nowS, first_s: firstS }, eachS] = [place.stream, windowS()];
  const startS = Math.max(episodeS[0] - BEFORE_EPISODE * eachS, firstS);
  const endS = Math.max(Math.min((episodeS[1] ?? nowS) + AFTER_EPISODE * eachS, nowS), startS + SHORTEST_SPAN_S);
  const shownS = Math.min(endS - startS, Math.max((BEFORE_EPISODE + MOST_OF_EPISODE + AFTER_EPISODE) * eachS, SHORTEST_SPAN_S));
  const momentS = place.momentS ?? episodeS[0];
  const isPastStart = momentS > startS + shownS - AFTER_EPISODE * eachS;
  const fromS = isPastStart ? Math.max(Math.min(momentS - shownS / 2, endS - shownS), startS) : startS;
  const shiftS = momentS < fromS || momentS > fromS + shownS ? momentS - fromS - shownS / 2 : 0;
  return [fromS + shiftS, fromS + shiftS + shownS * 1.01];
}

function followChosen() {
  byId("span-episode").disabled = !place.chosen?.id;
  if (place.chosen?.id) episodeS = spanOf(place.chosen);
}

function rangeToFollow() {
  const { now_s: nowS, first_s: firstS } = place.stream;
  const shownS = Math.min(spanS, Math.max(nowS - firstS, SHORTEST_SPAN_S));
  const endS = Math.min((place.momentS ?? nowS) + shownS / 2, nowS);
  const startS = Math.max(endS - shownS, firstS);
  return [startS, startS + shownS * 1.01];
}

function keepMomentInView() {
  if (place.momentS === null || rangeWanted || !range) return;
  const [startS, endS] = wanted ?? inView();
  if (place.momentS >= startS && place.momentS <= endS) return;
  wanted = [-0.5, 0.5].map((side) => place.momentS + side * (endS - startS));
}

// Puts `node` over a stretch of time, or hides it.
function cover(node, stretch) {
  // An edge that is out of view goes just past the frame's, where it cannot be taken for the real one.
  const share = (timeS) => Math.min(Math.max((timeS - range.start) / (range.end - range.start), -0.01), 1.01);
  node.hidden = !stretch || stretch[1] < range.start || stretch[0] > range.end;
  if (node.hidden) return;
  node.style.left = `${100 * share(stretch[0])}%`;
  node.style.width = `${100 * (share(stretch[1]) - share(stretch[0]))}%`;
}

function drawOverlay() {
  if (!range) return;
  const { times, stream, momentS } = place;
  const ticks = times.ticks(range.start, range.end, Math.max(frame.clientWidth / PIXELS_PER_TICK, 2));
  reconcile(byId("ticks"), ticks, (tick) => `${Math.round(tick.timeS)} ${tick.label}`,
    (tick) => element("i", {}, element("span", {}, tick.label)), (node, tick) => cover(node, [tick.timeS, tick.timeS]));
  cover(byId("moment-mark"), momentS !== null && (stream.has_ecg ? place.strip : [momentS, momentS]));
  const draft = place.draft && [place.draft[0], place.draft[1] ?? stream.now_s];
  cover(byId("draft-mark"), place.noise ? [Math.min(...place.noise), Math.max(...place.noise)] : draft);
  const noise = place.corrections.filter((each) => each.kind === "noise");
  reconcile(byId("noise-marks"), noise, (each) => each.id, () => element("i", {}, "Noise"), (node, each) => cover(node, [each.start_s, each.end_s]));

  const judged = [...place.reviewed, ...place.episodes.filter((episode) => episode.verdict)]
    .map((each) => ({ id: each.id, title: each.title, verdict: each.verdict.verdict, span: spanOf(each) }))
    .filter((each) => (each.span[1] ?? Infinity) >= range.start && each.span[0] <= range.end);
  reconcile(byId("judged"), judged, (each) => `${each.id} ${each.verdict}`,
    (each) => element("i", { className: each.verdict, title: `${each.title}: ${each.verdict}` }),
    (node, each) => cover(node, [each.span[0], each.span[1] ?? stream.now_s]));
}

async function modelNamed(name) {
  for (;;) {
    const model = window.Bokeh?.documents[0]?.get_model_by_name(name);
    if (model && place.stream) return model;
    await sleep(50);
  }
}

// Asks for one picture after another. It returns if Bokeh's connection has died.
export async function drawForever() {
  const silence = sleep(3 * UNANSWERED_MS);
  const viewport = await Promise.race([modelNamed("viewport"), silence]);
  if (!viewport) return;
  range = await modelNamed("time");
  range.change.connect(drawOverlay);
  let answer = () => {};
  viewport.properties.reply.change.connect(() => answer(true));
  for (let serial = 1; ; serial++) {
    const [jump, steered] = [wanted, rangeWanted];
    const [start, end] = steered?.() ?? jump ?? inView();
    const answered = new Promise((resolve) => { answer = resolve; });
    viewport.request = [serial, start, end, place.momentS ?? -1];
    if (!(await Promise.race([answered, sleep(UNANSWERED_MS)]))) return;
    if (jump || (steered && steered === rangeWanted)) range.setv({ start, end });
    if (wanted === jump) wanted = null;
    drawOverlay();
    await sleep(REDRAW_MS);
    await new Promise(requestAnimationFrame); // which a hidden tab does not get
  }
}

const timeAt = ({ x }) => range.start + ((x - frame.offsetLeft) / frame.clientWidth) * (range.end - range.start);

// Bokeh would take every touch, and the page could not be scrolled. So fingers pan here instead.
function pan(from, to) {
  const byS = timeAt(from.last ?? from) - timeAt(to);
  from.last = to;
  range.setv({ start: range.start + byS, end: range.end + byS });
}

onGesture(byId("plots"), {
  onClick(point) {
    if (!range || point.x < frame.offsetLeft) return;
    holdView();
    goTo(timeAt(point));
  },
  onDrag(from, to, isOver) {
    holdView();
    if (!range) return;
    if (place.marking || place.noise) markStretch(timeAt(from), timeAt(to), isOver);
    else if (isTouched.matches) pan(from, to);
  },
});
byId("plots").addEventListener("wheel", holdView, { capture: true, passive: true });
for (const button of byId("spans").querySelectorAll("[data-seconds]")) {
  button.onclick = () => {
    spanS = Number(button.dataset.seconds);
    follow();
  };
}
byId("span-episode").onclick = () => {
  showAroundChosen();
  if (place.momentS === null) goTo(place.draft[0]);
};
window.timeText = (timeS) => place.times.text(timeS); // for the charts' tooltips
watch(["momentS"], keepMomentInView);
watch(["times", "momentS", "strip", "draft", "episodes", "noise", "corrections"], drawOverlay);
watch(["chosen"], followChosen);
follow();
