// Tells the user what came of a change: that it was made, that it was not, or that nobody knows.

import { byId, element, setText } from "./display.js";

const PATIENCE_MS = 1000;
const WAITING = "Waiting for the monitor…";

let attempts = 0;

// `refused` is how a refusal begins, such as "Not saved". With no answer, that might be untrue.
export const failure = (answer, refused = "Not changed") =>
  `${answer.isUnknown ? "Not confirmed" : refused}: ${answer.error}.`;

// Across the foot of the page, until it is dismissed or a later attempt has gone well.
export function showNotice(words) {
  byId("notice")?.remove();
  if (!words) return;
  const dismiss = element("button", { type: "button", onclick: () => showNotice("") }, "Dismiss");
  document.body.append(element("div", { id: "notice", role: "alert" }, element("span", { className: "grow" }, words), dismiss));
}

export function say(node, words, isError = false) {
  setText(node, words);
  node.className = isError ? "error" : "muted";
  const closed = node.closest("dialog:not([open])"); // while the answer was on its way
  if (isError && closed) showNotice(`${closed.querySelector("h2").textContent} · ${words}`);
}

export function report(node, answer, done) {
  if (answer.error) say(node, failure(answer), true);
  else say(node, `${done}${answer.warning ? ` But ${answer.warning}.` : ""}`);
}

// The answer to `sending`. If it is slow to come, `tell` is given words that say so.
export async function awaited(sending, tell) {
  const timer = setTimeout(() => tell(WAITING), PATIENCE_MS);
  const answer = await sending;
  clearTimeout(timer);
  return answer;
}

// For a button that has no line of its own for the outcome. `name` is what it says.
export async function attempt(name, sending) {
  const serial = ++attempts;
  const answer = await awaited(sending, (words) => showNotice(`${name} · ${words}`));
  if (answer.error) showNotice(`${name} · ${failure(answer)}`);
  else if (serial === attempts) showNotice("");
  return answer;
}
