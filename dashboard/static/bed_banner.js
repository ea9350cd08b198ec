// The top of a stream's page: its state, its most urgent alert, and alerts elsewhere on the ward.

import {
  MONITOR, evidenceOf, heading, isShowing, offerToAcknowledge, showBanner, showChips, showInBanner, showTitle,
} from "./alerts.js";
import { bedOf, changeBed, openBed, showOpenAlerts } from "./controls.js";
import { SYMBOLS, byId, capital, condition, pauseWords, plural, setText } from "./display.js";
import { attempt } from "./outcome.js";
import { place } from "./place.js";
import { openThresholds } from "./thresholds.js";

function showState(stream, isRunning) {
  const listed = isRunning ? stream.listed : stream.active.map((each) => ({ ...each, is_news: false }));
  const alert = listed.find(isShowing);
  if (alert) {
    const since = `${alert.active ? "since" : "at"} ${place.times.text(alert.onset_s)}${alert.onset_doubt}`;
    const state = stream.stale && `Stream: ${condition(stream)}`; // a bare "Ended" would seem to be the alert's
    showInBanner(alert, [capital(evidenceOf(alert)), capital(since), state].filter(Boolean).join(" · "));
  } else if (stream.state === "failed") {
    showBanner(condition(stream), stream.detail, "technical");
  } else if (stream.alerts_paused_s) {
    showBanner(condition(stream), stream.active.map(heading).join(" · "));
  } else if (stream.unwatched && !stream.stale) {
    showBanner(condition(stream), "Beats are measured, but raise no alert.");
  } else if (stream.fill < 1 && !stream.stale) {
    const progress = `${stream.beat.toLocaleString()} of ${stream.window.toLocaleString()} beats`;
    showBanner(condition(stream), `${progress}. The entropy values are provisional.`);
  } else {
    showBanner(condition(stream), stream.vacant ? capital(stream.detail) : stream.stale ? "" : "No alert is on");
  }
  showChips(listed.filter((each) => each !== alert));
  setText(byId("banner-when"), isRunning && stream.state !== "ended" ? "Live now" : "At the end");
  // The button takes only the kind of alert that it stands beside. The next then comes forward.
  offerToAcknowledge(byId("acknowledge"), listed.filter((each) => each.kind === alert?.kind));
  byId("acknowledge").hidden = !(isRunning && alert && !alert.acknowledged);
  Object.assign(byId("fill"), { value: stream.fill, hidden: Boolean(alert) || stream.fill >= 1 || stream.state === "ended" });
  byId("paused").hidden = !stream.alerts_paused_s;
  setText(byId("paused-words"), `${pauseWords(stream)}. They are still recorded, but stay silent and out of the banner.`);
  const off = `Alert rules that are off: ${stream.rules_off.join("; ")}.`;
  byId("rules-off").hidden = !isRunning || !stream.rules_off.length;
  byId("rules-off").className = stream.unwatched ? "striped" : "muted";
  setText(byId("rules-off"), stream.unwatched ? `This bed is not watched. ${off}` : off);
}

function showElsewhere(alerts, name) {
  const others = alerts.filter((alert) => isShowing(alert) && alert.stream !== name);
  const own = others.find((alert) => alert.stream === MONITOR);
  const news = own && others[0].priority !== "high" ? own.title : `${plural(others.length, "alert")} elsewhere`;
  byId("ward-link").className = others.length ? `button alerting ${others[0].priority}` : "button";
  setText(byId("ward-link"), others.length ? `← Ward ${SYMBOLS[others[0].priority]} ${news}` : "← Ward");
}

export function showBedBanner(stream, isRunning, alerts) {
  showTitle(stream.label || stream.name, alerts);
  showOpenAlerts(stream);
  showState(stream, isRunning);
  showElsewhere(alerts, isRunning ? stream.name : null);
}

byId("show-bed").onclick = () => {
  const { stream } = place;
  byId("bed-thresholds").onclick = () => {
    byId("bed").close();
    openThresholds(bedOf(stream), `Thresholds of ${stream.label || stream.name}`);
  };
  openBed(stream);
};
byId("resume").onclick = () => attempt("Resume alerts", changeBed(place.stream, { pause_s: 0 }));
