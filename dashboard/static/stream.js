// The page of one stream: its banner, its values, its alerts and the replay's controls.

import { MONITOR, acknowledge, listAlerts, soundFor } from "./alerts.js";
import { poll, post } from "./connection.js";
import { SYMBOLS, byId, clock, condition, duration, element, fixed, plural, setText, showBanner } from "./display.js";
import { drawForever, follow, jumpTo, setExtent } from "./viewport.js";

const FLAG_WORDS = {
  constant: "Every interval in the window is the same.",
  r_below_resolution: "r is below the source's resolution: only ties match.",
};

const changeReplay = (change) => post(`/api/replay${location.search}`, change);
let isSeeking = false;
let chartsAreDead = false;

function showState(stream, isRunning) {
  const [alert, ...others] = stream.active;
  const state = stream.stale ? [condition(stream)] : [];
  if (alert) {
    const evidence = alert.evidence[0].toUpperCase() + alert.evidence.slice(1);
    const words = [`${evidence.replace("ApMSE", "apMSE")}, since ${clock(alert.onset_s)}`, ...others.map((each) => each.title), ...state];
    showBanner(alert.priority, alert.title, [...words, ...(alert.acknowledged ? ["✓ Acknowledged"] : [])].join(" · "));
  } else if (stream.state === "failed") {
    showBanner("technical", condition(stream), stream.detail);
  } else if (stream.fill < 1 && !stream.stale) {
    const progress = `${stream.beat.toLocaleString()} of ${stream.window.toLocaleString()} beats`;
    showBanner(null, condition(stream), `${progress}. The entropy values are provisional.`);
  } else {
    showBanner(null, condition(stream), stream.stale ? "" : "No alert is on");
  }
  const waiting = isRunning ? stream.active.filter((each) => !each.acknowledged) : [];
  Object.assign(byId("acknowledge"), { hidden: !waiting.length, onclick: () => acknowledge(waiting) });
  Object.assign(byId("fill"), { value: stream.fill, hidden: stream.fill >= 1 || stream.state === "ended" });
}

function showValues(stream) {
  setText(byId("heart-rate"), fixed(stream.heart_rate, 0));
  for (const name of ["apmse", "amse", "amie"]) setText(byId(name), fixed(stream[name], 2));
  setText(byId("burden"), stream.af_burden === null ? "–" : `${(100 * stream.af_burden).toFixed(1)}%`);
  byId("values").classList.toggle("stale", stream.stale);
  byId("values").classList.toggle("provisional", stream.fill < 1);
  const note = stream.stale ? `These values are ${duration(stream.age_s)} old.`
    : stream.undefined.mse ? `Undefined: ${stream.undefined.mse}.`
    : FLAG_WORDS[stream.flags[0]] ?? `Window of ${Math.min(stream.beat, stream.window).toLocaleString()} beats`
      + (stream.threshold === null ? "" : `; apMSE threshold ${stream.threshold.toFixed(2)}`);
  setText(byId("values-note"), note);
}

function showReplay({ replay, now_s: nowS }) {
  byId("replay").hidden = !replay;
  if (!isSeeking) setText(byId("clock"), clock(nowS));
  if (!replay) return;
  setText(byId("pause"), replay.paused ? "Play" : "Pause");
  byId("pause").onclick = () => changeReplay({ paused: !replay.paused });
  const [menu, speed] = [byId("speed"), String(replay.speed)];
  if (![...menu.options].some((option) => option.value === speed)) menu.add(element("option", { value: speed }, `${speed}×`));
  if (document.activeElement !== menu) menu.value = speed;
  if (!isSeeking) Object.assign(byId("seek"), { min: replay.span_s[0], max: replay.span_s[1], value: nowS });
}

function showElsewhere(alerts, name) {
  const others = alerts.filter((alert) => alert.active && alert.stream !== name);
  const own = others.find((alert) => alert.stream === MONITOR);
  const news = own ? own.title : `${plural(others.length, "alert")} elsewhere`;
  byId("ward-link").className = others.length ? `button alerting ${others[0].priority}` : "button";
  setText(byId("ward-link"), others.length ? `← Ward ${SYMBOLS[others[0].priority]} ${news}` : "← Ward");
}

function show({ stream, is_running: isRunning, alerts }) {
  if (!stream || chartsAreDead) return location.reload();
  setExtent(stream);
  showState(stream, isRunning);
  showValues(stream);
  showReplay(stream);
  showElsewhere(alerts, stream.name);
  byId("ecg-row").hidden = !stream.has_ecg;
  Object.assign(byId("report"), { hidden: stream.recording === null, href: `/report?recording=${stream.recording}` });
  const link = (anchor, alert) => {
    anchor.href = "#";
    anchor.onclick = (event) => {
      event.preventDefault();
      jumpTo(alert.onset_s);
    };
  };
  listAlerts(stream.episodes, { withStream: false, canAcknowledge: isRunning, link });
  soundFor(alerts);
}

byId("speed").onchange = async ({ target }) => {
  await changeReplay({ speed: target.value });
  target.blur();
};
byId("seek").oninput = ({ target }) => {
  isSeeking = true;
  setText(byId("clock"), clock(Number(target.value)));
};
byId("seek").onchange = async ({ target }) => {
  await changeReplay({ seek_s: Number(target.value) });
  isSeeking = false;
  follow(true);
};

const at = Number.parseFloat(new URLSearchParams(location.search).get("at"));
if (Number.isFinite(at)) jumpTo(at);
poll(() => `/api/stream${location.search}`, 300, show, () => { chartsAreDead = true; });
await drawForever();
chartsAreDead = true; // the next answer from the monitor loads the page afresh
