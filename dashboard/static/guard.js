// Keeps a press from working a control that it was not meant for. Every page loads it.
//
// The first half of a double click may re-sort a list, open a dialog or turn Save into Remove. So the
// second half counts only on the same control, while that still means the same. Next, Next works.

const DOUBLE_MS = 600;
const FINGER_PX = 40;
const PRESSED_BY_KEY = "button, a, summary";

let pressed = null; // what the pointer or the key went down on
let first = null; // the last press that counted
let isMouse = true;

// A button means what it says, but for figures that tick. One whose words stay the same, such as
// Acknowledge, has `data-meaning`.
function aimOf({ target }) {
  const control = target.closest("label")?.control ?? target.closest(PRESSED_BY_KEY) ?? target;
  const meaning = control.matches("button") ? `${control.textContent.replace(/\d/g, "")} ${control.dataset.meaning}` : "";
  return { control, meaning };
}

// As when the press itself lets the browser sound, and "tap for sound" becomes "Sound on".
function hasChangedSincePressed(event) {
  const { control, meaning } = aimOf(event);
  return control === pressed?.control && meaning !== pressed.meaning;
}

function isAsFirst(event) {
  const { control, meaning } = aimOf(event);
  return control === first?.control && meaning === first.meaning;
}

const isSoon = (event) => first !== null && event.timeStamp - first.atMs < DOUBLE_MS;

// The browser counts a mouse's clicks, at the speed that its user has chosen. Not all count taps.
const isSecond = (event) => (isMouse ? event.detail > 1
  : isSoon(event) && Math.hypot(event.clientX - first.x, event.clientY - first.y) < FINGER_PX);

function drop(event) {
  event.preventDefault();
  event.stopImmediatePropagation();
}

function remember(event, aim) {
  first = { ...aim, atMs: event.timeStamp, x: event.clientX, y: event.clientY, key: event.key };
}

function guardPointer(event) {
  if (event.type === "pointerdown") [isMouse, pressed] = [event.pointerType === "mouse", aimOf(event)];
  const isByKey = event.type === "click" && event.detail === 0;
  if (!isByKey && isSecond(event) && !isAsFirst(event)) return drop(event);
  if (event.type !== "click") return;
  if (hasChangedSincePressed(event)) drop(event);
  if (!isByKey) remember(event, event.defaultPrevented ? pressed : aimOf(event));
  pressed = null;
}

function guardKey(event) {
  const { key, repeat, target } = event;
  const isPress = ["Enter", " "].includes(key) && target.matches(PRESSED_BY_KEY);
  const isAgain = repeat || (isSoon(event) && key === first.key);
  if (isPress && (target.matches("button[data-settling]") || (isAgain && !isAsFirst(event)))) return drop(event);
  if (repeat) return;
  pressed = aimOf(event);
  remember(event, pressed);
}

for (const type of ["pointerdown", "mousedown", "click", "dblclick"]) window.addEventListener(type, guardPointer, true);
window.addEventListener("keydown", guardKey, true);
