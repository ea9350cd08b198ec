// What the parts of the tuning page share: asking the monitor, buttons, and the charts' data.

import { inPageWords } from "./connection.js";

export const model = (name) => window.Bokeh.documents[0].get_model_by_name(name);

export function fillSources(sources) {
  for (const [source, columns] of Object.entries(sources)) {
    const numbers = Object.entries(columns).map(([key, column]) => [key, Float64Array.from(column, (value) => value ?? NaN)]);
    model(source).data = Object.fromEntries(numbers);
  }
}

// Unlike `disabled`, this leaves the keyboard's focus where it is.
export const enable = (button, isEnabled) => button.setAttribute("aria-disabled", !isEnabled);

export const isEnabled = (button) => button.getAttribute("aria-disabled") !== "true";

// The second click of a double click does nothing, however soon the first was dealt with.
export function onPress(button, action) {
  button.onclick = (event) => {
    event.preventDefault();
    if (isEnabled(button) && event.detail < 2) action();
  };
}

// Keeps one question on its way. Call `ask(key, question)` at will: it asks only when the key is new,
// or when the monitor did not answer. `question()` gives the address and the body.
// With `abandons`, a newer question cuts the one before short.
export function follower(show, abandons = false) {
  let [wanted, underWay] = [null, null];

  async function send() {
    const asked = wanted;
    const [address, body] = asked.question();
    underWay = new AbortController();
    const answer = await fetch(address, { method: "POST", body: JSON.stringify(body), signal: underWay.signal })
      .then((response) => response.json()).then(inPageWords).catch(() => null);
    underWay = null;
    if (asked !== wanted) send();
    else if (!answer) wanted = null;
    if (answer) show(answer, body, asked.key);
  }

  return (key, question) => {
    if (key === wanted?.key) return;
    wanted = { key, question };
    if (!underWay) send();
    else if (abandons) underWay.abort();
  };
}
