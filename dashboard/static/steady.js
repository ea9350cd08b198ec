// A page that changes by itself must not slip another control under a press that is on its way.

const SETTLE_MS = 600; // about how long it takes to see a change, and to hold a press back
const IN_USE_MS = 2000;

const timers = new WeakMap();
const places = new WeakMap();
const pointed = { path: [], atMs: 0 };

// For a moment it takes no press: see `data-settling` in style.css and guard.js.
export function settle(node) {
  clearTimeout(timers.get(node));
  node.toggleAttribute("data-settling", true);
  timers.set(node, setTimeout(() => node.removeAttribute("data-settling"), SETTLE_MS));
}

// For a button whose words stay the same when what it acts on changes.
export function setMeaning(button, meaning) {
  if (button.dataset.meaning && button.dataset.meaning !== meaning) settle(button);
  button.dataset.meaning = meaning;
}

// Call this whenever a list has been drawn. What has just come, or moved, needs a moment.
export function settleMoved(list) {
  const moved = [...list.children].filter((node) => {
    const [earlier, x, y] = [places.get(node), node.offsetLeft, node.offsetTop];
    places.set(node, { x, y });
    return !earlier || Math.hypot(x - earlier.x, y - earlier.y) > node.offsetHeight / 3;
  });
  moved.forEach(settle);
}

// While a pointer is at work in `list`, its items keep the order that they have. New ones go last.
export function inSteadyOrder(list, items, keyOf) {
  if (!pointed.path.includes(list) || performance.now() - pointed.atMs > IN_USE_MS) return items;
  const indexes = new Map([...list.children].map((node, index) => [node.key, index]));
  const indexOf = (item) => indexes.get(keyOf(item)) ?? indexes.size;
  return [...items].sort((a, b) => indexOf(a) - indexOf(b));
}

for (const type of ["pointermove", "pointerdown"]) {
  window.addEventListener(type, (event) => Object.assign(pointed, { path: event.composedPath(), atMs: performance.now() }), true);
}
