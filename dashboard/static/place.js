// What the parts of a stream's page share: the stream, and where in it the user is looking.

import { Times } from "./times.js";

const NEAREST_BEAT_S = 2;

const query = new URLSearchParams(location.search);
const first = (...keys) => {
  const key = keys.find((each) => query.has(each)) ?? "name";
  return new URLSearchParams({ [key]: query.get(key) ?? "" });
};

// The query that names this page's stream to the monitor.
export const which = first("recording", "name");
// The same, but for its bed where the address has both.
export const home = first("name", "recording");

export const place = {
  stream: null, // as the monitor last described it
  times: new Times(null),
  reviewing: false,
  momentS: null, // null while the page follows the newest beat
  strip: null, // the start and end of the ECG that is shown
  episodes: [],
  reviewed: [],
  chosen: null, // the episode, missed episode or reviewed stretch on the card
  edits: {}, // what has been changed on cards and is not saved, by episode
  draft: null, // the chosen one's onset and end, with its edits
  marking: false, // whether a drag marks a stretch
  beats: null, // the columns of those on the strip, and the `span` that they cover
  noise: null, // the two ends of a stretch of noise, as it is being marked
  corrections: [],
};

const listeners = [];

// `listener` is called once after any change to one of these keys of `place`.
export const watch = (keys, listener) => listeners.push({ keys, listener });

export function change(changes) {
  const changed = Object.keys(changes).filter((name) => place[name] !== changes[name]);
  Object.assign(place, changes);
  for (const { keys, listener } of listeners) {
    if (keys.some((name) => changed.includes(name))) listener();
  }
}

// Whether the page shows episodes: in review, or in the monitor's view with one on the card.
export const showsEpisodes = () => place.reviewing || place.chosen !== null;

export const within = (timeS) => Math.min(Math.max(timeS, 0), place.stream.now_s);

// An episode's onset and end, with a reviewer's corrections. The end is null while it lasts.
export const spanOf = (episode) => [episode.verdict?.onset_s ?? episode.onset_s, episode.verdict?.end_s ?? episode.end_s];

// The nearest beat, with its value of each column. Null until the strip of this moment has come.
export function beatAtCursor() {
  const { beats, momentS } = place;
  if (!beats || momentS === null || momentS < beats.span[0] || momentS > beats.span[1]) return null;
  const apartS = beats.time_s.map((timeS) => Math.abs(timeS - momentS));
  const index = apartS.indexOf(Math.min(...apartS, NEAREST_BEAT_S));
  if (index < 0) return null;
  return Object.fromEntries(Object.entries(beats).filter(([name]) => name !== "span").map(([name, column]) => [name, column[index]]));
}

// Calls `onDrag(from, to, isOver)` or `onClick(at)`, with each point's x and y inside `node`.
export function onGesture(node, { onDrag, onClick }) {
  const point = (event) => {
    const box = node.getBoundingClientRect();
    return { x: event.clientX - box.left, y: event.clientY - box.top };
  };
  node.addEventListener("pointerdown", (down) => {
    if (down.button !== 0 || !place.stream) return;
    const [from, over] = [point(down), new AbortController()];
    let isDrag = false;
    const follow = (event) => {
      const to = point(event);
      isDrag ||= Math.hypot(to.x - from.x, to.y - from.y) > 4;
      if (event.type !== "pointermove") over.abort();
      if (event.type === "pointercancel") return;
      if (isDrag) onDrag(from, to, over.signal.aborted);
      else if (over.signal.aborted) onClick(to);
    };
    for (const type of ["pointermove", "pointerup", "pointercancel"]) {
      window.addEventListener(type, follow, { signal: over.signal, capture: true });
    }
  }, { capture: true });
}
