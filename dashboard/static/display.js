// Small helpers for showing values. Text only ever goes into the page as text.

export const byId = (id) => document.getElementById(id);

// Each priority has a shape as well as a colour.
export const SYMBOLS = { medium: "▲", low: "●", technical: "■" };

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export const fixed = (value, digits) => (value === null ? "–" : value.toFixed(digits));

export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export function clock(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const two = (n) => String(n).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}

export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return `${(seconds / 3600).toFixed(1)} h`;
}

export const streamAddress = (name, more = {}) => `/stream?${new URLSearchParams({ name, ...more })}`;

// What a stream is doing, apart from its alerts.
export function condition(stream) {
  if (stream.state === "failed") return "Source failed";
  if (stream.state === "ended") return "Ended";
  if (stream.state === "paused") return "Paused";
  if (stream.stale) return `No beats for ${duration(stream.age_s)}`;
  if (stream.fill < 1) return `Window filling, ${Math.floor(100 * stream.fill)}%`;
  return "Monitoring";
}

export function showBanner(priority, title, detail) {
  byId("banner").className = priority ? `alerting ${priority}` : "";
  setText(byId("banner-title"), priority ? `${SYMBOLS[priority]} ${title}` : title);
  setText(byId("banner-detail"), detail);
}

// Makes `parent` hold a node per item, in order. Nodes are kept, so focus and clicks survive.
export function reconcile(parent, items, keyOf, create, update) {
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
}
