// The trends' time range, which follows the newest beat until the user takes over, and what is drawn
// over them: the time axis, the moment, and what has been judged.

import { sleep } from "./connection.js";
import { byId, element, reconcile } from "./display.js";
import { markStretch, onGesture, place, spanOf, watch } from "./place.js";
import { goTo } from "./strip.js";

const REDRAW_MS = 250;
const UNANSWERED_MS = 20000;
const SHORTEST_SPAN_S = 120;
const AROUND_MOMENT_S = [-60, 120];
const PIXELS_PER_TICK = 90;

const frame = byId("frame");
const isTouched = matchMedia("(pointer: coarse)");
let spanS = 86400;
let following = true;
let wanted = null; // a range to jump to
let range = null;

export const inView = () => (range ? [range.start, range.end] : [0, place.stream.now_s]);

export function showAround(timeS) {
  wanted = AROUND_MOMENT_S.map((offset) => timeS + offset);
  follow(false);
}

export function follow(on) {
  following = on;
  for (const button of byId("spans").querySelectorAll("[data-seconds]")) {
    button.setAttribute("aria-pressed", following && Number(button.dataset.seconds) === spanS);
  }
}

function rangeToFollow() {
  const { now_s: nowS, first_s: firstS } = place.stream;
  const shownS = Math.min(spanS, Math.max(nowS - firstS, SHORTEST_SPAN_S));
  const endS = Math.min((place.momentS ?? nowS) + shownS / 2, nowS);
  const startS = Math.max(endS - shownS, firstS);
  return [startS, startS + shownS * 1.01];
}

function keepMomentInView() {
  if (place.momentS === null || following || !range) return;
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
    const [jump, followed] = [wanted, following];
    const [start, end] = followed ? rangeToFollow() : (jump ?? inView());
    const answered = new Promise((resolve) => { answer = resolve; });
    viewport.request = [serial, start, end, place.momentS ?? -1];
    if (!(await Promise.race([answered, sleep(UNANSWERED_MS)]))) return;
    if (jump || (followed && following)) range.setv({ start, end });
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
    follow(false);
    goTo(timeAt(point));
  },
  onDrag(from, to, isOver) {
    follow(false);
    if (!range) return;
    if (place.marking || place.noise) markStretch(timeAt(from), timeAt(to), isOver);
    else if (isTouched.matches) pan(from, to);
  },
});
byId("plots").addEventListener("wheel", () => follow(false), { capture: true, passive: true });
for (const button of byId("spans").querySelectorAll("[data-seconds]")) {
  button.onclick = () => {
    [spanS, wanted] = [Number(button.dataset.seconds), null];
    follow(true);
  };
}
window.timeText = (timeS) => place.times.text(timeS); // for the charts' tooltips
watch(["momentS"], keepMomentInView);
watch(["times", "momentS", "strip", "draft", "episodes", "noise", "corrections"], drawOverlay);
follow(true);
