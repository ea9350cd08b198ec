// Small helpers for showing values. Text only ever goes into the page as text.

export const byId = (id) => document.getElementById(id);

// Each priority has a shape as well as a colour. The most urgent is first.
export const SYMBOLS = { high: "◆", medium: "▲", technical: "■", low: "●" };
export const PRIORITIES = Object.keys(SYMBOLS);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const title = { name: document.title, alert: "", lost: false };

// The tab's title is all that shows of a page behind another. Once the monitor is lost, its alert is old.
export function showInTitle(changes) {
  const { name, alert, lost } = Object.assign(title, changes);
  const text = [lost ? "⚠ No connection" : alert, name].filter(Boolean).join(" · ");
  if (document.title !== text) document.title = text;
}

// `button` gives way to `question`, a form with a `[data-no]` button, and `act` runs on its yes.
export function askFirst(button, question, act) {
  const no = question.querySelector("[data-no]");
  const ask = (isAsking) => {
    [button.hidden, question.hidden] = [isAsking, !isAsking];
    (isAsking ? no : button).focus();
  };
  [button.hidden, question.hidden] = [false, true];
  button.onclick = () => ask(true);
  no.onclick = () => ask(false);
  question.onsubmit = (event) => {
    event.preventDefault();
    ask(false);
    act();
  };
}

export const fixed = (value, digits) => (value?.toFixed(digits) ?? "–");

export const percent = (share, digits) => ((share ?? null) === null ? "–" : `${(100 * share).toFixed(digits)}%`);

export const plural = (count, noun) => `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;

export const capital = (text) => text.replace(/^(?!apMSE)./, (letter) => letter.toUpperCase());

export function duration(seconds) {
  if (seconds < 9.95) return `${Number(seconds.toFixed(1))} s`;
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return `${(seconds / 3600).toFixed(1)} h`;
}

export const streamAddress = (name, more = {}) => `/stream?${new URLSearchParams({ name, ...more })}`;

export const UNWATCHED = "Not watched: rules off";

// What a stream is doing, apart from its alerts.
export function condition(stream) {
  if (stream.vacant) return "Vacant";
  if (stream.state === "failed") return "Source failed";
  if (stream.state === "ended") return "Ended";
  if (stream.state === "paused") return "Paused";
  if (stream.stale) return `No beats for ${duration(Math.round(stream.age_s))}`;
  if (stream.unwatched) return UNWATCHED;
  if (stream.fill < 1) return `Window filling, ${Math.floor(100 * stream.fill)}%`;
  return "Monitoring";
}

export const pauseWords = (stream) => `Alerts paused, ${duration(Math.ceil(stream.alerts_paused_s))} left`;

// Small labels for what sets a stream apart.
export function showTags(parent, stream) {
  const { contact, battery_pct: battery, rules_off: off } = stream;
  const tags = [
    stream.simulated && ["Simulated"],
    stream.optical && ["Optical pulse"],
    typeof contact === "boolean" && (contact ? ["Skin contact"] : ["No skin contact", "warning"]),
    Number.isFinite(battery) && [`Battery ${battery.toFixed(0)}%`, battery <= 15 && "warning"],
    stream.own_thresholds && ["Own thresholds"],
    off.length > 0 && [off.length > 2 ? `${off.length} rules off` : `Off: ${off.join(", ")}`, "warning"],
  ].filter(Boolean);
  reconcile(parent, tags, String, ([text, kind]) => element("span", { className: `tag ${kind || ""}` }, text));
}

// Makes `parent` hold a node per item, in order. Nodes are kept, so focus and clicks survive.
// If the one with the focus goes, `parent` takes it, given a `tabindex`.
export function reconcile(parent, items, keyOf, create, update = () => {}) {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  const keys = new Set(items.map(keyOf));
  const nodes = new Map();
  for (const node of [...parent.children]) {
    if (keys.has(node.key)) nodes.set(node.key, node);
    else node.remove();
  }
  let next = parent.firstElementChild;
  for (const item of items) {
    const node = nodes.get(keyOf(item)) ?? Object.assign(create(item), { key: keyOf(item) });
    if (node === next) next = next.nextElementSibling;
    else parent.insertBefore(node, next);
    update(node, item);
  }
  // A node loses the focus when it is moved.
  if (focused && !parent.contains(document.activeElement)) (focused.isConnected ? focused : parent).focus({ preventScroll: true });
}
