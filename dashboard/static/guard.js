// Keeps a press from working a control that it was not meant for. Every page loads it.
//
// The first half of a double click may re-sort a list, open a dialog or turn Save into Remove. So the
// second half counts only on the same control, while that still means the same. Next, Next works.

const DOUBLE_MS = 600;
const FINGER_PX = 40;
const PRESSED_BY_KEY = "button, a, summary";

let first = null; // the last press that counted
let isMouse = true;

// A button means what it says. One whose words stay the same, such as Acknowledge, has `data-meaning`.
function aimOf({ target }) {
  const control = target.closest("label")?.control ?? target.closest(PRESSED_BY_KEY) ?? target;
  return { control, meaning: control.matches("button") ? `${control.textContent} ${control.dataset.meaning}` : "" };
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

function remember(event) {
  first = { ...aimOf(event), atMs: event.timeStamp, x: event.clientX, y: event.clientY, key: event.key };
}

function guardPointer(event) {
  if (event.type === "pointerdown") isMouse = event.pointerType === "mouse";
  if (event.type === "click" && event.detail === 0) return; // made by a key
  if (isSecond(event) && !isAsFirst(event)) drop(event);
  else if (event.type === "click") remember(event);
}

function guardKey(event) {
  const isPress = ["Enter", " "].includes(event.key);
  const isAgain = event.repeat || (isSoon(event) && event.key === first.key);
  if (isPress && isAgain && event.target.matches(PRESSED_BY_KEY) && !isAsFirst(event)) drop(event);
  else if (!event.repeat) remember(event);
}

for (const type of ["pointerdown", "mousedown", "click", "dblclick"]) window.addEventListener(type, guardPointer, true);
window.addEventListener("keydown", guardKey, true);
