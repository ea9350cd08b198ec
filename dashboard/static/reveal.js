// Scrolls the chosen episode into sight: its strip, and the buttons that judge it.

import { byId } from "./display.js";
import { watch } from "./place.js";
import { settle } from "./steady.js";

const MARGIN_PX = 6;

let awaitsStrip = false;

// The lower edge of the bars that stay at the top while the page scrolls.
function coveredPx() {
  const bars = [byId("banner"), byId("lost")].filter((bar) => getComputedStyle(bar).position === "sticky");
  return Math.max(0, ...bars.map((bar) => bar.offsetHeight));
}

function scrollTo(node, block) {
  node.style.scrollMargin = `${coveredPx() + MARGIN_PX}px 0 ${MARGIN_PX}px`;
  node.scrollIntoView({ block });
}

// `share` of the strip's height may lie above what can be seen.
function reveal(share = 0) {
  const [strip, buttons] = [byId("strip"), byId("judgement")].map((node) => node.getBoundingClientRect());
  const isInSight = Math.min(strip.top + share * strip.height, buttons.top) >= coveredPx() && Math.max(strip.bottom, buttons.bottom) <= innerHeight;
  if (isInSight) return;
  scrollTo(byId("ecg-row"), "start");
  settle(byId("judgement")); // which may now lie under the finger that chose the episode
}

export function revealEpisode() {
  reveal();
  awaitsStrip = !byId("strip").style.height; // which its first samples will set
}

// The page stays put if it can, so that one can step through the episodes with an eye on the trends.
export const revealNextEpisode = () => reveal(0.5);

// Where the screen is too small for both, the card comes first.
export function revealCard() {
  reveal();
  scrollTo(byId("judgement"), "nearest");
}

watch(["beats"], () => awaitsStrip && requestAnimationFrame(revealEpisode));
