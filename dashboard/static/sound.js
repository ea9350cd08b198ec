// The sound of alerts. Each priority has its own pitch, rhythm and pace.

import { keyOf } from "./alerts.js";
import { isLost } from "./connection.js";
import { PRIORITIES, byId, setText } from "./display.js";

// A lost monitor sounds as a technical alert.
const BURSTS = {
  high: { hertz: 880, startsS: [0, 0.2, 0.4, 0.8, 1.0], gain: 0.5, repeatMs: 2500 },
  medium: { hertz: 660, startsS: [0, 0.3, 0.6], gain: 0.3, repeatMs: 6000 },
  technical: { hertz: 440, startsS: [0, 0.3], gain: 0.3, repeatMs: 6000 },
  low: { hertz: 440, startsS: [0], gain: 0.3, repeatMs: 6000 },
};
const TONE_S = 0.15;

let audio = null;
let known = null; // the alerts of the last answer
let lasting = [];
let once = []; // of alerts that had ended before the page heard of them, such as a pause
let last = { priority: "low", at: -Infinity };
const soundIsWanted = () => localStorage.getItem("sound") === "on";

export function soundFor(alerts) {
  const unseen = alerts.filter((alert) => !alert.acknowledged && !alert.paused);
  const brief = unseen.filter((alert) => known && !known.has(keyOf(alert)));
  lasting = unseen.filter((alert) => alert.active).map((alert) => alert.priority);
  once = [...new Set([...once, ...brief.map((alert) => alert.priority)])];
  known = new Set(alerts.map(keyOf));
  tick(); // a hidden tab's interval may run only once a minute
}

function play({ hertz, startsS, gain }) {
  for (const startS of startsS) {
    const tone = new OscillatorNode(audio, { type: "triangle", frequency: hertz });
    tone.connect(new GainNode(audio, { gain })).connect(audio.destination);
    tone.start(audio.currentTime + startS);
    tone.stop(audio.currentTime + startS + TONE_S);
  }
}

function tick() {
  // A browser keeps a page silent until it has been touched, and the button must not hide that.
  if (soundIsWanted() && navigator.userActivation?.hasBeenActive !== false) audio ??= new AudioContext();
  const audible = soundIsWanted() && audio?.state === "running";
  setText(byId("sound"), audible ? "Sound on" : soundIsWanted() ? "Silenced: tap for sound" : "Sound off");
  byId("sound").setAttribute("aria-pressed", audible);
  if (!audible) once = [];
  const wanted = [...lasting, ...once, isLost() && "technical"];
  const priority = PRIORITIES.find((each) => wanted.includes(each));
  if (!audible || !priority) return;
  const isWorse = PRIORITIES.indexOf(priority) < PRIORITIES.indexOf(last.priority);
  if (!isWorse && performance.now() - last.at < BURSTS[priority].repeatMs) return;
  [last, once] = [{ priority, at: performance.now() }, []];
  play(BURSTS[priority]);
}

byId("sound").onclick = () => {
  localStorage.setItem("sound", byId("sound").getAttribute("aria-pressed") === "true" ? "off" : "on");
  audio?.resume();
  tick();
};
tick();
setInterval(tick, 250);
