// The front page: a tile per stream, and the one list of alerts.

import {
  inBrief, isShowing, listAlerts, offerToAcknowledge, showBanner, showChips, showInBanner, showTitle,
} from "./alerts.js";
import { poll } from "./connection.js";
import {
  PRIORITIES, UNWATCHED, byId, condition, duration, fixed, pauseWords, percent, plural, reconcile, setText,
  showTags, streamAddress,
} from "./display.js";
import { openRecordings } from "./recordings.js";
import { soundFor } from "./sound.js";
import { inSteadyOrder, settleMoved } from "./steady.js";
import { openThresholds } from "./thresholds.js";
import { offerTimeChoice } from "./times.js";
import "./ward_keys.js";

const FEW_STREAMS = 6;
const SPARKLINE_TOP = 1.4;

const searched = () => new URLSearchParams({ search: byId("search").value });

function createTile(stream) {
  const tile = byId("tile").content.firstElementChild.cloneNode(true);
  tile.href = streamAddress(stream.name);
  tile.title = stream.name;
  return tile;
}

function updateTile(tile, stream) {
  const alerts = stream.showing.filter(isShowing);
  const worst = PRIORITIES.find((each) => alerts.some((alert) => alert.active && alert.priority === each));
  const priority = worst ?? alerts[0]?.priority ?? (stream.state === "failed" ? "technical" : null);
  const classes = [
    priority && `alerting ${priority}`,
    alerts.some((alert) => alert.active && alert.is_news && alert.priority === worst) && "news",
    stream.alerts_paused_s && "paused",
    stream.unwatched && "unwatched",
    stream.stale && "stale",
    stream.fill < 1 && "provisional",
  ];
  tile.className = ["tile panel", ...classes.filter(Boolean)].join(" ");
  setText(tile.querySelector(".name"), stream.label || stream.name);
  setText(tile.querySelector(".patient"), stream.patient);
  showTags(tile.querySelector(".tags"), stream);
  setText(tile.querySelector(".rate-name"), stream.optical ? "Pulse rate" : "Heart rate");
  setText(tile.querySelector("output.probability"), percent(stream.af_probability, 0));
  setText(tile.querySelector(".heart-rate"), fixed(stream.heart_rate, 0));
  setText(tile.querySelector("output.apmse"), fixed(stream.apmse, 2));
  const ectopic = stream.ectopic_share !== null && `${percent(stream.ectopic_share, 1)} ectopic`;
  setText(tile.querySelector(".ectopic-share"), [stream.normal_beats_only && "Normal beats only", ectopic].filter(Boolean).join(" · "));
  Object.assign(tile.querySelector("progress"), { value: stream.fill, hidden: stream.fill >= 1 });

  const words = [...new Set((stream.alerts_paused_s ? stream.active : alerts).map(inBrief))];
  if (stream.alerts_paused_s) words.unshift(pauseWords(stream));
  if (!words.length || stream.stale) words.push(condition(stream));
  if (stream.unwatched && !words.includes(UNWATCHED)) words.unshift(UNWATCHED);
  if (stream.state !== "started" && !stream.vacant) words.push(`${duration(Math.round(stream.age_s))} ago`);
  setText(tile.querySelector(".status"), words.join(" · "));

  const y = (value) => (98 - 96 * Math.min(value / SPARKLINE_TOP, 1)).toFixed(1);
  const x = (index) => ((100 * index) / Math.max(stream.trend.length - 1, 1)).toFixed(1);
  const steps = stream.trend.map((value, index) =>
    value === null ? "" : `${(stream.trend[index - 1] ?? null) === null ? "M" : "L"}${x(index)} ${y(value)}`);
  setPath(tile.querySelector(".trend"), steps.join(""));
  setPath(tile.querySelector(".threshold"), stream.threshold === null ? "" : `M0 ${y(stream.threshold)}H100`);
}

function setPath(path, outline) {
  if (path.getAttribute("d") !== outline) path.setAttribute("d", outline);
}

function show(ward) {
  const shown = ward.tiles.length;
  setText(byId("count"), shown < ward.streams ? `${shown} of ${ward.streams} streams` : plural(shown, "stream"));
  byId("tiles").classList.toggle("few", ward.streams <= FEW_STREAMS);
  const nameOf = (stream) => stream.name;
  reconcile(byId("tiles"), inSteadyOrder(byId("tiles"), ward.tiles, nameOf), nameOf, createTile, updateTile);

  const first = ward.alerts.find(isShowing);
  if (first) {
    showInBanner(first, first.label || first.stream);
  } else if (ward.streams) {
    const title = ward.alerts.some((alert) => alert.active) ? "Only paused alerts are on" : "No alert is on";
    showBanner(title, `${ward.receiving} of ${plural(ward.streams, "stream")} receiving beats`);
  } else {
    showBanner("No streams yet", "Waiting for the first beats");
  }
  showChips(ward.alerts.filter((alert) => alert !== first));
  byId("paused").hidden = !ward.paused;
  setText(byId("paused"), `Alerts are paused on ${plural(ward.paused, "bed")}`);
  byId("rules-off").hidden = !ward.unwatched;
  setText(byId("rules-off"), `Not watched: ${plural(ward.unwatched, "bed")}, whose alert rules are off`);
  showTitle("Ward", ward.alerts);

  const link = (anchor, alert) => { anchor.href = streamAddress(alert.stream, { recording: alert.number, at: alert.onset_s, alert: alert.id }); };
  listAlerts(ward.alerts, { withStream: true, canAcknowledge: true, link });
  setText(byId("listed"), ward.listed ? String(ward.listed) : "");
  const ended = ward.alerts.filter((alert) => !alert.active);
  offerToAcknowledge(byId("acknowledge-ended"), ended);
  byId("acknowledge-ended").hidden = ended.length < 2;
  settleMoved(byId("tiles")); // last, since on a phone the alerts push them down
  soundFor(ward.alerts);
}

byId("show-recordings")?.addEventListener("click", () => openRecordings(byId("search").value));
byId("show-thresholds").onclick = () => openThresholds("", "Thresholds of all beds");
offerTimeChoice(() => {});
poll(() => `/api/ward?${searched()}`, 700, show);
