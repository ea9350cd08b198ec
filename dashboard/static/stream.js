// The page of one stream: its values, its alerts, the replay's controls and the keyboard.

import { listAlerts } from "./alerts.js";
import { showBedBanner } from "./bed_banner.js";
import { isLost, poll, post } from "./connection.js";
import { CORRECTION_KEYS, cancelNoise } from "./corrections.js";
import { byId, duration, element, setText, showTags } from "./display.js";
import { chooseAlert, keepEpisodesFresh, step } from "./episodes.js";
import { onPageKey } from "./keys.js";
import { attempt, showNotice } from "./outcome.js";
import { change, home, place, showsEpisodes, watch, which } from "./place.js";
import { soundFor } from "./sound.js";
import { clearCalipers, followNewest, freeze, goTo, moveBy, showStrips, turnPage } from "./strip.js";
import { Times, offerTimeChoice } from "./times.js";
import { showLatestValues, showValuesOfMoment } from "./values.js";
import { closeCard, judge, showEdge } from "./verdict.js";
import { drawForever, follow, showAround, windowS } from "./viewport.js";

const opening = new URLSearchParams(location.search);
const changeReplay = (body) => attempt("Replay", post(`/api/replay?${which}`, body));
let isSeeking = false;
let shownSpeed = null;
let chartsAreDead = false;
let addressTimer = null;

function showPlace() {
  const { stream, times, momentS, reviewing } = place;
  document.body.classList.toggle("reviewing", reviewing);
  document.body.classList.toggle("past", momentS !== null);
  document.body.classList.toggle("has-card", place.chosen !== null);
  byId("show-monitor").setAttribute("aria-pressed", !reviewing);
  byId("show-review").setAttribute("aria-pressed", reviewing);
  if (!stream) return;
  byId("ecg-row").hidden = !stream.has_ecg && !showsEpisodes();
  setText(byId("poincare-note"), momentS === null ? "beats in view" : "near the cursor");
  setText(byId("window-length"), stream.beat ? `, here about ${duration(windowS())}` : "");
  const shownS = momentS ?? stream.now_s;
  const words = `${times.date(shownS)} ${times.text(shownS, momentS === null ? 0 : 1)} ${times.zone(shownS)}`.trim();
  setText(byId("moment"), momentS === null ? (stream.stale ? "Latest" : "Live") : words);
  setText(byId("axis-note"), `${times.isClock ? `Clock time, ${times.zone(shownS)}` : "Elapsed time, h:mm"}. Click, drag or scroll.`);
  if (momentS === null) showLatestValues(stream);
}

// So that a reload, or a link, shows the same moment of the same recording, whoever has the bed by
// then. Browsers limit how often this may be done.
function keepInAddress() {
  clearTimeout(addressTimer);
  addressTimer = setTimeout(() => {
    const { momentS, chosen, reviewing } = place;
    const more = { recording: place.stream?.number, view: reviewing ? "review" : "monitor", at: momentS?.toFixed(2), alert: chosen?.id };
    const known = Object.entries(more).filter(([, value]) => value && (reviewing || momentS !== null));
    history.replaceState(null, "", `?${new URLSearchParams(Object.fromEntries([...home, ...known]))}`);
  }, 400);
}

function showReplay({ replay, now_s: nowS }) {
  byId("replay").hidden = !replay;
  if (!isSeeking) setText(byId("clock"), place.times.text(nowS));
  setText(byId("zone"), place.times.zone(nowS));
  if (!replay) return;
  setText(byId("pause"), replay.paused ? "Play" : "Pause");
  byId("pause").onclick = () => changeReplay({ paused: !replay.paused });
  const [menu, speed] = [byId("speed"), String(replay.speed)];
  if (![...menu.options].some((option) => option.value === speed)) menu.add(element("option", { value: speed }, `${speed}×`));
  if (speed !== shownSpeed) menu.value = shownSpeed = speed; // only then, as the menu may be open
  if (!isSeeking) Object.assign(byId("seek"), { min: replay.span_s[0], max: replay.span_s[1] ?? nowS, value: nowS });
}

function showHeader(stream, isRunning) {
  setText(byId("title"), stream.label || stream.name);
  setText(byId("subtitle"), [stream.patient, stream.label && stream.name].filter(Boolean).join(" · "));
  showTags(byId("tags"), stream);
  setText(byId("rate-name"), stream.optical ? "Pulse rate" : "Heart rate");
  setText(byId("interval-name"), stream.optical ? "Pulse interval" : "RR interval");
  setText(byId("strip-name"), !stream.has_ecg ? "Intervals" : stream.optical ? "Optical pulse" : "ECG");
  const whose = stream.labels_are_given ? "The record's own labels" : "The monitor's labels";
  setText(byId("whose-labels"), stream.corrections_version ? `${whose}, corrected` : whose);
  byId("time-choice").hidden = !place.times.isKnown;
  byId("show-bed").hidden = !isRunning;
  byId("paper-note").hidden = !stream.has_ecg;
  const record = new URLSearchParams({ record: `${stream.name} #${stream.recording}` });
  Object.assign(byId("tune"), { hidden: stream.recording === null, href: `/tune?${record}` });
  Object.assign(byId("report"), { hidden: stream.recording === null, href: `/report?recording=${stream.recording}` });
}

function review(timeS, alertId) {
  change({ reviewing: true });
  if (alertId) chooseAlert(alertId);
  if (!Number.isFinite(timeS)) return;
  showAround(timeS);
  goTo(timeS);
}

function backToNow() {
  closeCard();
  followNewest();
  follow();
}

function show({ stream, is_running: isRunning, alerts }) {
  if (!stream || chartsAreDead) return location.reload();
  const earlier = place.stream;
  // A live stream's origin wavers by milliseconds, which is no reason to redraw every time shown.
  const times = new Times(stream.origin);
  const isSame = times.isKnown ? Math.abs(times.originS - place.times.originS) < 0.1 : !place.times.isKnown;
  change({ stream, times: isSame ? place.times : times });
  showHeader(stream, isRunning);
  // A page that was opened at a moment of a bed's recording goes on to its next one, once it is live.
  const isLive = earlier && place.momentS === null && !place.reviewing;
  if (isLive && !isRunning && home.has("name")) return location.replace(`?${home}`);
  if (earlier && (earlier.number !== stream.number || stream.now_s < earlier.now_s - 1)) backToNow();
  if (!earlier && (opening.has("at") || opening.has("view"))) {
    review(Number.parseFloat(opening.get("at")), opening.get("alert"));
    change({ reviewing: opening.get("view") !== "monitor" });
  }
  showBedBanner(stream, isRunning, alerts);
  showPlace();
  showReplay(stream);
  const link = (anchor, alert) => {
    anchor.href = "#";
    anchor.onclick = (event) => {
      event.preventDefault();
      review(alert.onset_s, alert.id);
    };
  };
  listAlerts([...stream.episodes].sort((a, b) => b.active - a.active), { withStream: false, canAcknowledge: isRunning, link });
  return soundFor(alerts);
}

const KEYS = {
  ArrowLeft: (event) => (event.shiftKey ? moveBy(-1) : turnPage(-1)),
  ArrowRight: (event) => (event.shiftKey ? moveBy(1) : turnPage(1)),
  Escape: () => cancelNoise() || clearCalipers() || closeCard() || backToNow(),
};
const REVIEW_KEYS = {
  PageUp: () => turnPage(-1),
  PageDown: () => turnPage(1),
  Home: () => showEdge(0),
  End: () => showEdge(1),
  n: () => step(1),
  p: () => step(-1),
  c: () => judge("confirm"),
  r: () => judge("reject"),
  u: () => judge("unsure"),
};

onPageKey((key) => {
  if (!place.stream) return undefined;
  const canCorrect = place.reviewing || place.momentS !== null;
  return KEYS[key] ?? (showsEpisodes() ? REVIEW_KEYS[key] : undefined) ?? (canCorrect ? CORRECTION_KEYS[key] : undefined);
});
byId("speed").onchange = async ({ target }) => {
  const answer = await changeReplay({ speed: target.value });
  if (answer.error) target.value = shownSpeed;
};
byId("seek").oninput = ({ target }) => {
  isSeeking = true;
  setText(byId("clock"), place.times.text(Number(target.value)));
};
byId("seek").onchange = async ({ target }) => {
  const answer = await changeReplay({ seek_s: Number(target.value) });
  isSeeking = false;
  if (answer.error) showReplay(place.stream);
  else backToNow();
};
byId("show-monitor").onclick = () => {
  if (!place.chosen) backToNow();
  change({ reviewing: false, marking: false });
};
byId("show-review").onclick = () => {
  if (place.stream) freeze();
  change({ reviewing: true });
};
// A link would otherwise lead to the browser's own error page, and a chart would just stay as it is.
for (const control of document.querySelectorAll("[data-needs-monitor]")) {
  control.addEventListener("click", (event) => {
    if (!isLost()) return;
    event.preventDefault();
    showNotice(`${control.textContent} · Not shown: the monitor is not answering.`);
  });
}
for (const button of document.querySelectorAll(".back-to-now")) button.onclick = backToNow;
offerTimeChoice(() => change({ times: new Times(place.stream.origin) }));
watch(["momentS", "reviewing", "chosen", "times"], showPlace);
watch(["reviewing"], () => { byId("guide").open = place.reviewing; });
watch(["momentS", "reviewing", "chosen"], keepInAddress);

poll(() => `/api/stream?${which}`, 300, show, () => { chartsAreDead = true; });
showStrips(showValuesOfMoment);
keepEpisodesFresh();
await drawForever();
chartsAreDead = true; // the next answer from the monitor loads the page afresh
