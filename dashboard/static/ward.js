// The front page: a tile per stream, and the one list of alerts.

import { acknowledge, listAlerts, soundFor } from "./alerts.js";
import { poll } from "./connection.js";
import {
  SYMBOLS, byId, clock, condition, duration, element, fixed, plural, reconcile, setText, showBanner, streamAddress,
} from "./display.js";

const FEW_STREAMS = 6;
const SPARKLINE_TOP = 1.4;

function createTile(stream) {
  const tile = byId("tile").content.firstElementChild.cloneNode(true);
  tile.href = streamAddress(stream.name);
  tile.title = tile.querySelector(".name").textContent = stream.name;
  tile.querySelector(".tag").hidden = !stream.simulated;
  return tile;
}

function updateTile(tile, stream) {
  const priority = stream.active[0]?.priority ?? (stream.state === "failed" ? "technical" : null);
  const classes = [priority && `alerting ${priority}`, stream.stale && "stale", stream.fill < 1 && "provisional"];
  tile.className = ["tile panel", ...classes.filter(Boolean)].join(" ");
  setText(tile.querySelector(".heart-rate"), fixed(stream.heart_rate, 0));
  setText(tile.querySelector("output.apmse"), fixed(stream.apmse, 2));
  Object.assign(tile.querySelector("progress"), { value: stream.fill, hidden: stream.fill >= 1 });

  const words = stream.active.map((alert) => `${SYMBOLS[alert.priority]} ${alert.title}${alert.acknowledged ? " ✓" : ""}`);
  if (!words.length || stream.stale) words.push(condition(stream));
  if (stream.state !== "started") words.push(`${duration(stream.age_s)} ago`);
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
  reconcile(byId("tiles"), ward.tiles, (stream) => stream.name, createTile, updateTile);

  const [first, ...others] = ward.alerts.filter((alert) => alert.active);
  if (first) {
    const more = others.length ? `, and ${plural(others.length, "other alert")}` : "";
    showBanner(first.priority, first.title, `${first.stream}${more}`);
  } else if (ward.streams) {
    showBanner(null, "No alert is on", `${ward.receiving} of ${plural(ward.streams, "stream")} receiving beats`);
  } else {
    showBanner(null, "No streams yet", "Waiting for the first beats");
  }

  const link = (anchor, alert) => { anchor.href = streamAddress(alert.stream, { at: alert.onset_s }); };
  listAlerts(ward.alerts, { withStream: true, canAcknowledge: true, link });
  setText(byId("listed"), ward.listed ? String(ward.listed) : "");
  const ended = ward.alerts.filter((alert) => !alert.active);
  Object.assign(byId("acknowledge-ended"), { hidden: ended.length < 2, onclick: () => acknowledge(ended) });
  soundFor(ward.alerts);
}

async function showRecordings() {
  const { recordings } = await (await fetch("/api/recordings")).json();
  const rows = recordings.map((each) => {
    const cells = [
      String(each.recording),
      element("a", { href: `/stream?recording=${each.recording}` }, each.name + (each.simulated ? " (simulated)" : "")),
      new Date(1000 * each.created_unix).toLocaleString(),
      clock(each.duration_s),
      each.beats.toLocaleString(),
      element("a", { href: `/report?recording=${each.recording}` }, "Report"),
    ];
    return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
  });
  byId("recordings").querySelector("tbody").replaceChildren(...rows);
  byId("recordings").showModal();
}

byId("show-recordings")?.addEventListener("click", showRecordings);
poll(() => `/api/ward?${new URLSearchParams({ search: byId("search").value })}`, 700, show);
