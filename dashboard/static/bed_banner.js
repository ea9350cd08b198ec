// The top of a stream's page: its state, its most urgent alert, and alerts elsewhere on the ward.

import { MONITOR, acknowledge, heading, isShowing, keyOf, showBanner, showChips, showInBanner } from "./alerts.js";
import { changeBed, openBed } from "./controls.js";
import { SYMBOLS, byId, capital, condition, pauseWords, plural, setText } from "./display.js";
import { place } from "./place.js";

function showState(stream, isRunning) {
  const listed = isRunning ? stream.listed : stream.active.map((each) => ({ ...each, is_news: false }));
  const alert = listed.find(isShowing);
  if (alert) {
    const since = `${alert.active ? "since" : "at"} ${place.times.text(alert.onset_s)}`;
    const state = stream.stale && `Stream: ${condition(stream)}`; // a bare "Ended" would seem to be the alert's
    const words = [capital([alert.evidence, since].filter(Boolean).join(", ")), state];
    showInBanner(alert, words.filter(Boolean).join(" · "));
  } else if (stream.state === "failed") {
    showBanner(condition(stream), stream.detail, "technical");
  } else if (stream.alerts_paused_s) {
    showBanner(condition(stream), stream.active.map(heading).join(" · "));
  } else if (stream.fill < 1 && !stream.stale) {
    const progress = `${stream.beat.toLocaleString()} of ${stream.window.toLocaleString()} beats`;
    showBanner(condition(stream), `${progress}. The entropy values are provisional.`);
  } else {
    showBanner(condition(stream), stream.vacant ? capital(stream.detail) : stream.stale ? "" : "No alert is on");
  }
  showChips(listed.filter((each) => each !== alert));
  // The button takes only the kind of alert that it stands beside. The next then comes forward.
  const ofThatKind = listed.filter((each) => each.kind === alert?.kind);
  const isWaiting = isRunning && alert && !alert.acknowledged;
  Object.assign(byId("acknowledge"), { hidden: !isWaiting, onclick: () => acknowledge(ofThatKind) });
  byId("acknowledge").dataset.meaning = ofThatKind.map(keyOf);
  Object.assign(byId("fill"), { value: stream.fill, hidden: Boolean(alert) || stream.fill >= 1 || stream.state === "ended" });
  byId("paused").hidden = !stream.alerts_paused_s;
  setText(byId("paused-words"), `${pauseWords(stream)}. They are still recorded, but stay silent and out of the banner.`);
}

function showElsewhere(alerts, name) {
  const others = alerts.filter((alert) => isShowing(alert) && alert.stream !== name);
  const own = others.find((alert) => alert.stream === MONITOR);
  const news = own && others[0].priority !== "high" ? own.title : `${plural(others.length, "alert")} elsewhere`;
  byId("ward-link").className = others.length ? `button alerting ${others[0].priority}` : "button";
  setText(byId("ward-link"), others.length ? `← Ward ${SYMBOLS[others[0].priority]} ${news}` : "← Ward");
}

export function showBedBanner(stream, isRunning, alerts) {
  document.title = `${stream.label || stream.name} · rrwatch`;
  showState(stream, isRunning);
  showElsewhere(alerts, isRunning ? stream.name : null);
}

byId("show-bed").onclick = () => openBed(place.stream);
byId("resume").onclick = () => changeBed(place.stream, { pause_s: 0 });
