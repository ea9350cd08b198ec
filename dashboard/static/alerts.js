// Alerts as they happen: the banner, the list, and acknowledgement.

import { post } from "./connection.js";
import { SYMBOLS, byId, duration, element, reconcile, setText } from "./display.js";
import { Times } from "./times.js";

export const MONITOR = "(monitor)";
const MOST_CHIPS = 4;
const LONG_TITLE = 20; // characters; a longer one is set smaller, or the banner would fill a phone

export const acknowledge = (alerts) =>
  post("/api/acknowledge", { alerts: alerts.map((alert) => [alert.stream, alert.id]) });

export const keyOf = (alert) => `${alert.id} ${alert.at} ${alert.raised_s}`;

export const heading = (alert) => `${SYMBOLS[alert.priority]} ${alert.title}`;

// Whether an alert belongs in the banner. The monitor sends them in the banner's order.
export const isShowing = (alert) => (alert.active || alert.is_news) && !alert.paused;

export function showBanner(title, detail, priority = null) {
  byId("banner").className = priority ? `alerting ${priority}` : "";
  setText(byId("banner-title"), priority ? `${SYMBOLS[priority]} ${title}` : title);
  byId("banner-title").classList.toggle("long", title.length > LONG_TITLE);
  setText(byId("banner-detail"), detail);
}

export function showInBanner(alert, detail) {
  const words = [
    alert.priority === "high" && "High priority",
    !alert.active && "Cleared, not acknowledged",
    detail,
    alert.acknowledged && "✓ Acknowledged",
  ];
  showBanner(alert.title, words.filter(Boolean).join(" · "), alert.priority);
  byId("banner").classList.toggle("news", alert.is_news);
  byId("banner").classList.toggle("over", !alert.active);
}

export const inBrief = (alert) => `${heading(alert)}${alert.active ? "" : ", ended"}${alert.acknowledged ? " ✓" : ""}`;

// Beside the banner's own alert: the others that are on, and those that ended unseen. One to a kind.
export function showChips(alerts) {
  const chips = new Map();
  for (const alert of alerts.filter((each) => !each.paused && (each.active || !each.acknowledged))) {
    const text = inBrief(alert);
    chips.set(text, { text, priority: alert.priority, count: 1 + (chips.get(text)?.count ?? 0) });
  }
  const all = [...chips.values()];
  const shown = all.length > MOST_CHIPS ? [...all.slice(0, MOST_CHIPS - 1), { text: "and more", count: 1 }] : all;
  reconcile(byId("banner-others"), shown, (chip) => chip.text,
    (chip) => element("span", { className: `chip ${chip.priority ?? "technical"}` }),
    (node, chip) => setText(node, chip.count > 1 ? `${chip.text} ×${chip.count}` : chip.text));
}

function whenAndHowLong(alert) {
  const when = alert.stream === MONITOR
    ? new Date(alert.at).toLocaleTimeString([], { hourCycle: "h23", timeZoneName: "short" })
    : new Times(alert.origin).withZone(alert.onset_s);
  if (alert.active) return `${when}, still on`;
  if (alert.cut_short) return `${when}, still on when the recording ended`;
  return alert.length_s === null ? `${when}, ended` : `${when}, ended after ${duration(alert.length_s)}`;
}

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
    row.className = isShowing(alert) ? `${alert.priority} active` : alert.priority;
    setText(text.firstChild, withStream ? `${heading(alert)} · ${alert.label || alert.stream}` : heading(alert));
    setText(text.lastChild, [whenAndHowLong(alert), alert.evidence, alert.paused && "alerts paused"].filter(Boolean).join(" · "));
    button.hidden = alert.acknowledged || !canAcknowledge;
    tick.hidden = !alert.acknowledged;
  };
  reconcile(byId("alerts"), alerts, keyOf, create, update);
}
