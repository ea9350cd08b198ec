// The list of alerts, their acknowledgement, and their sound.

import { isLost, post } from "./connection.js";
import { SYMBOLS, byId, clock, duration, element, reconcile, setText } from "./display.js";

export const MONITOR = "(monitor)";

export const acknowledge = (alerts) =>
  post("/api/acknowledge", { alerts: alerts.map((alert) => [alert.stream, alert.id]) });

export function listAlerts(alerts, { withStream, canAcknowledge, link }) {
  const create = (alert) => {
    const text = element("a", { className: "grow" }, element("b"), element("small"));
    const button = element("button", { type: "button" }, "Acknowledge");
    button.onclick = () => acknowledge([alert]);
    if (alert.stream !== MONITOR) link(text, alert);
    return element("li", {}, text, button, element("small", {}, "✓ Acknowledged"));
  };
  const update = (row, alert) => {
    const [text, button, tick] = row.children;
    const when = alert.stream === MONITOR ? new Date(alert.at).toLocaleTimeString() : clock(alert.onset_s);
    const length = alert.active ? "still on" : `ended after ${duration(alert.end_s - alert.onset_s)}`;
    row.className = alert.active ? `${alert.priority} active` : alert.priority;
    setText(text.firstChild, `${SYMBOLS[alert.priority]} ${alert.title}${withStream ? ` · ${alert.stream}` : ""}`);
    setText(text.lastChild, `${when}, ${length} · ${alert.evidence}`);
    button.hidden = alert.acknowledged || !canAcknowledge;
    tick.hidden = !alert.acknowledged;
  };
  reconcile(byId("alerts"), alerts, (alert) => `${alert.id} ${alert.at} ${alert.raised_s}`, create, update);
}

// Three tones for a medium alert, two for a technical one and for a lost monitor, one for a low one.
const TONES = { medium: 3, technical: 2, low: 1 };
const REPEAT_MS = 6000;

let audio = null;
let sounding = null;
let soundedAt = -Infinity;
const soundIsWanted = () => localStorage.getItem("sound") === "on";

export function soundFor(alerts) {
  sounding = alerts.find((alert) => alert.active && !alert.acknowledged)?.priority ?? null;
}

function tick() {
  // A browser keeps a page silent until it has been touched, and the button must not hide that.
  if (soundIsWanted() && navigator.userActivation?.hasBeenActive !== false) audio ??= new AudioContext();
  const audible = soundIsWanted() && audio?.state === "running";
  setText(byId("sound"), audible ? "Sound on" : soundIsWanted() ? "Silenced: tap for sound" : "Sound off");
  byId("sound").setAttribute("aria-pressed", audible);
  const priority = isLost() ? "technical" : sounding;
  if (!audible || !priority || performance.now() - soundedAt < REPEAT_MS) return;
  soundedAt = performance.now();
  for (let n = 0; n < TONES[priority]; n++) {
    const tone = new OscillatorNode(audio, { type: "triangle", frequency: priority === "medium" ? 660 : 440 });
    tone.connect(new GainNode(audio, { gain: 0.3 })).connect(audio.destination);
    tone.start(audio.currentTime + 0.3 * n);
    tone.stop(audio.currentTime + 0.3 * n + 0.18);
  }
}

byId("sound").onclick = () => {
  localStorage.setItem("sound", byId("sound").getAttribute("aria-pressed") === "true" ? "off" : "on");
  audio?.resume();
  tick();
};
tick();
setInterval(tick, 500);
