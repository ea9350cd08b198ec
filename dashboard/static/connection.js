// Polls the monitor. When it stops answering, the page says so by itself, and keeps trying for good.

import { byId, duration, setText } from "./display.js";
import "./guard.js";

const LOST_AFTER_MS = 3500;
const REQUEST_TIMEOUT_MS = 10000;

let heardAt = performance.now();
let askedAt = null; // when the oldest unanswered request was sent
let run = null;

export const isLost = () => askedAt !== null && performance.now() - askedAt > LOST_AFTER_MS;

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// The monitor's answer, or else `{ error }` with words for the user.
export async function request(address, options = {}) {
  try {
    const response = await fetch(address, { ...options, signal: AbortSignal.timeout(3 * REQUEST_TIMEOUT_MS) });
    return await response.json();
  } catch {
    return { error: "the monitor did not answer; try again" };
  }
}

export const post = (address, body) => request(address, { method: "POST", body: JSON.stringify(body) });

async function ask(address) {
  askedAt ??= performance.now();
  try {
    const response = await fetch(address, { signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) });
    if (response.status === 401) location.reload(); // the token has changed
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
      try {
        show(data);
        // Only data that reached the screen counts as an answer.
        [heardAt, askedAt] = [performance.now(), null];
      } catch (error) {
        console.error(error);
      }
    }
    await sleep(data ? periodMs : 1000);
  }
}

function showConnection() {
  const lost = isLost();
  document.body.classList.toggle("lost", lost);
  byId("lost").hidden = !lost;
  if (lost) {
    const age = duration(Math.round((performance.now() - heardAt) / 1000));
    setText(byId("lost-detail"), `Everything below is ${age} old. No alert can reach this page. Retrying.`);
  }
}
