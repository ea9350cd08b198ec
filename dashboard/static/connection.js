// Polls the monitor. When it stops answering, the page says so by itself, and keeps trying for good.

import { byId, duration, element, setText, showInTitle } from "./display.js";
import "./guard.js";

const LOST_AFTER_MS = 3500;
const REQUEST_TIMEOUT_MS = 10000;

let heardAt = performance.now();
let askedAt = null; // when the oldest unanswered request was sent
let run = null;

export const isLost = () => askedAt !== null && performance.now() - askedAt > LOST_AFTER_MS;

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// A refusal's `error` names config keys, and its `words` have the labels that pages show.
export const inPageWords = (answer) => (answer.error ? { ...answer, error: answer.words ?? answer.error } : answer);

// The monitor's answer, or else `{ error }` with words for the user. A change that got no answer may
// have arrived all the same, or may yet, and one that broke may be half made: these have `isUnknown`.
export async function request(address, options = {}) {
  const unanswered = (cause) => (options.method === "POST"
    ? { error: `${cause}, so this may or may not have been done`, isUnknown: true } : { error: cause });
  try {
    const response = await fetch(address, { ...options, signal: AbortSignal.timeout(3 * REQUEST_TIMEOUT_MS) });
    if (response.status === 401) return { error: "this browser is signed out" };
    const answer = await response.json();
    if (response.status === 500) return unanswered("the monitor met an error");
    return inPageWords(answer);
  } catch {
    return unanswered("the monitor did not answer");
  }
}

export const post = (address, body) => request(address, { method: "POST", body: JSON.stringify(body) });

async function ask(address) {
  askedAt ??= performance.now();
  try {
    const response = await fetch(address, { signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) });
    if (response.status === 401) location.reload(); // signed out, or the token has changed
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

export async function poll(address, periodMs, show, onRestart = () => {}) {
  setInterval(showConnection, 250);
  for (;;) {
    const data = await ask(address());
    if (data) {
      if (run !== null && data.run !== run) onRestart();
      run = data.run;
      if (data.needs_token) offerSignOut();
      try {
        show(data);
        // Only data that reached the screen counts as an answer.
        [heardAt, askedAt] = [performance.now(), null];
      } catch (error) {
        console.error(error);
      }
    }
    showConnection(); // a hidden tab's interval may run only once a minute
    await sleep(data ? periodMs : 1000);
  }
}

function offerSignOut() {
  if (byId("sign-out")) return;
  const button = element("button", { className: "plain link" }, "Sign out");
  document.querySelector("footer").append(element("form", { id: "sign-out", method: "post", action: "/sign-out" }, button));
}

function showConnection() {
  const lost = isLost();
  showInTitle({ lost });
  document.body.classList.toggle("lost", lost);
  byId("lost").hidden = !lost;
  if (lost) {
    const age = duration(Math.round((performance.now() - heardAt) / 1000));
    setText(byId("lost-detail"), `Everything below is ${age} old. No alert can reach this page. Retrying.`);
  }
}
