// The time range of the stream page. It follows the newest beat until the user takes over.

import { sleep } from "./connection.js";
import { byId } from "./display.js";

const REDRAW_MS = 250;
const UNANSWERED_MS = 20000;
const SHORTEST_SPAN_S = 120;
const AROUND_ALERT_S = [-60, 120];

let spanS = 86400;
let following = true;
let wanted = null; // a range to jump to
let newest = null;

export function setExtent(stream) {
  newest = stream;
}

export function jumpTo(timeS) {
  wanted = AROUND_ALERT_S.map((offset) => timeS + offset);
  follow(false);
}

export function follow(on) {
  following = on;
  for (const button of byId("spans").querySelectorAll("button")) {
    button.setAttribute("aria-pressed", following && Number(button.dataset.seconds) === spanS);
  }
}

function rangeToFollow() {
  const shownS = Math.min(spanS, Math.max(newest.now_s - newest.first_s, SHORTEST_SPAN_S));
  const startS = Math.max(newest.now_s - shownS, newest.first_s);
  return [startS, startS + shownS * 1.01];
}

async function modelNamed(name) {
  for (;;) {
    const model = window.Bokeh?.documents[0]?.get_model_by_name(name);
    if (model && newest) return model;
    await sleep(50);
  }
}

// Asks for one picture after another. It returns if Bokeh's connection has died.
export async function drawForever() {
  const silence = sleep(3 * UNANSWERED_MS);
  const viewport = await Promise.race([modelNamed("viewport"), silence]);
  if (!viewport) return;
  const range = await modelNamed("time");
  let answer = () => {};
  viewport.properties.reply.change.connect(() => answer(true));
  for (let serial = 1; ; serial++) {
    const [jump, followed] = [wanted, following];
    const [start, end] = followed ? rangeToFollow() : (jump ?? [range.start, range.end]);
    wanted = null;
    const answered = new Promise((resolve) => { answer = resolve; });
    viewport.request = [serial, start, end];
    if (!(await Promise.race([answered, sleep(UNANSWERED_MS)]))) return;
    if (jump || (followed && following)) range.setv({ start, end });
    await sleep(REDRAW_MS);
    await new Promise(requestAnimationFrame); // which a hidden tab does not get
  }
}

window.stopFollowing = () => follow(false);
for (const button of byId("spans").querySelectorAll("button")) {
  button.onclick = () => {
    spanS = Number(button.dataset.seconds);
    follow(true);
  };
}
follow(true);
