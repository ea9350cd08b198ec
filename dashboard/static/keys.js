// Decides who gets a key: the page, or the control that has the focus.
//
// A control keeps the focus after a click. A key that was meant for the page would then change it.

const TEXT_FIELD = "textarea, input:not([type=checkbox], [type=range])";

let clicked = null; // the control that has the focus only because it was clicked

// `actionFor(key)` gives what the page does with that key, if anything.
export function onPageKey(actionFor) {
  document.addEventListener("keydown", (event) => {
    const { target, key } = event;
    if (key === "Tab") clicked = null;
    if (event.ctrlKey || event.metaKey || event.altKey || key === "Shift" || document.querySelector("dialog[open]")) return;
    if (target.matches(TEXT_FIELD)) {
      if (["Enter", "Escape"].includes(key) && !event.isComposing) target.blur();
      return;
    }
    if (target === clicked) {
      target.blur();
      if (target.matches("select, input")) event.preventDefault(); // they act on it even without the focus
    } else if (target.matches("[type=range]") && key.startsWith("Arrow")) return;
    const action = actionFor(key.length === 1 ? key.toLowerCase() : key);
    if (!action) return;
    event.preventDefault();
    action(event);
  });
}

document.addEventListener("pointerdown", ({ target }) => {
  clicked = target.closest("label")?.control ?? target.closest("button, a, summary, select, input");
}, true);
