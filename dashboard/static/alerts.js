// Alerts as they happen: the banner, the list, and acknowledgement.

import { post } from "./connection.js";
import { PRIORITIES, SYMBOLS, byId, duration, element, reconcile, setText, showInTitle } from "./display.js";
import { attempt } from "./outcome.js";
import { inSteadyOrder, setMeaning, settleMoved } from "./steady.js";
import { Times } from "./times.js";

export const MONITOR = "(monitor)";
const LONG_TITLE = 20; // characters; a longer one is set smaller, to stay on one line

const acknowledge = (alerts) =>
  attempt("Acknowledge", post("/api/acknowledge", { alerts: alerts.map((alert) => [alert.stream, alert.id]) }));

export const keyOf = (alert) => `${alert.id} ${alert.at} ${alert.raised_s}`;

// Makes a button acknowledge these alerts, as they now stand.
export function offerToAcknowledge(button, alerts) {
  setMeaning(button, alerts.map((alert) => `${keyOf(alert)} ${alert.priority}`).sort().join());
  button.onclick = () => acknowledge(alerts);
}

export const heading = (alert) => `${SYMBOLS[alert.priority]} ${alert.title}`;

// Whether an alert belongs in the banner. The monitor sends them in the banner's order.
export const isShowing = (alert) => (alert.active || alert.is_news) && !alert.paused;

// An alert keeps the figures that it began with, so while it lasts they come with their time.
export function evidenceOf({ evidence, evidence_s: timeS, rate_now_bpm: nowBpm, origin }) {
  const dated = timeS === null ? evidence : `${evidence} (at ${new Times(origin).text(timeS)})`;
  return [dated, nowBpm !== null && `heart rate now ${nowBpm.toFixed(0)}`].filter(Boolean).join(", ");
}

export function showBanner(title, detail, priority = null) {
  byId("banner").className = priority ? `alerting ${priority}` : "";
  setText(byId("banner-title"), priority ? `${SYMBOLS[priority]} ${title}` : title);
  byId("banner-title").classList.toggle("long", title.length > LONG_TITLE);
  setText(byId("banner-detail"), detail);
  byId("banner-detail").title = detail; // it may be cut short
}

export function showInBanner(alert, detail) {
  const words = [
    alert.priority === "high" && "High priority",
    !alert.active && "Cleared, not acknowledged",
    alert.acknowledged && "✓ Acknowledged",
    detail,
  ];
  showBanner(alert.title, words.filter(Boolean).join(" · "), alert.priority);
  byId("banner").classList.toggle("news", alert.is_news);
  byId("banner").classList.toggle("over", !alert.active);
}

export const inBrief = (alert) => `${heading(alert)}${alert.active ? "" : ", ended"}${alert.acknowledged ? " ✓" : ""}`;

// `alerts` are those of the whole ward, whichever page this is.
export function showTitle(name, alerts) {
  const [first, ...others] = alerts.filter(isShowing);
  const alert = first && `${inBrief(first)} (${first.label || first.stream})${others.length ? ` +${others.length}` : ""}`;
  showInTitle({ name: `${name} · rrwatch`, alert });
}

// Beside the banner's own alert: the others that are on, and those that ended unseen. One to a kind.
export function showChips(alerts) {
  const chips = new Map();
  for (const alert of alerts.filter((each) => !each.paused && (each.active || !each.acknowledged))) {
    const text = inBrief(alert);
    chips.set(text, { text, priority: alert.priority, count: 1 + (chips.get(text)?.count ?? 0) });
  }
  const all = [...chips.values()];
  const most = Number(getComputedStyle(byId("banner")).getPropertyValue("--most-chips"));
  const rest = all.length > most ? all.splice(most - 1) : [];
  const worst = PRIORITIES.find((each) => rest.some((chip) => chip.priority === each));
  if (worst) all.push({ text: `${SYMBOLS[worst]} ${rest.reduce((sum, chip) => sum + chip.count, 0)} more`, priority: worst, isRest: true });
  reconcile(byId("banner-others"), all, (chip) => chip.text,
    (chip) => element("span", { className: `chip ${chip.priority}${chip.isRest ? " rest" : ""}` }),
    (node, chip) => setText(node, chip.count > 1 ? `${chip.text} ×${chip.count}` : chip.text));
}

function whenAndHowLong(alert) {
  const when = alert.stream === MONITOR
    ? new Date(alert.at).toLocaleTimeString([], { hourCycle: "h23", timeZoneName: "short" })
    : new Times(alert.origin).withZone(alert.onset_s) + alert.onset_doubt;
  if (alert.active) return `${when}, still on`;
  if (alert.cut_short) return `${when}, still on when the recording ended`;
  return alert.length_s === null ? `${when}, ended` : `${when}, ended after ${duration(alert.length_s)}`;
}

export function listAlerts(alerts, { withStream, canAcknowledge, link }) {
  const create = (alert) => {
    const text = element("a", { className: "grow" }, element("b"), element("small"));
    const button = element("button", { type: "button" }, "Acknowledge");
    if (alert.stream !== MONITOR) link(text, alert);
    return element("li", { tabIndex: -1 }, text, button, element("small", {}, "✓ Acknowledged"));
  };
  const update = (row, alert) => {
    const [text, button, tick] = row.children;
    row.className = isShowing(alert) ? `${alert.priority} active` : alert.priority;
    setText(text.firstChild, withStream ? `${heading(alert)} · ${alert.label || alert.stream}` : heading(alert));
    setText(text.lastChild, [whenAndHowLong(alert), evidenceOf(alert), alert.paused && "alerts paused"].filter(Boolean).join(" · "));
    offerToAcknowledge(button, [alert]);
    // The focus stays with this alert. On the next one's button, a second Enter would acknowledge that.
    if (alert.acknowledged && document.activeElement === button) row.focus({ preventScroll: true });
    button.hidden = alert.acknowledged || !canAcknowledge;
    tick.hidden = !alert.acknowledged;
  };
  const list = byId("alerts");
  reconcile(list, inSteadyOrder(list, alerts, keyOf), keyOf, create, update);
  settleMoved(list);
}
