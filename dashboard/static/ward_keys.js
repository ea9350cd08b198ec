// Working the ward by keyboard. Keys only move the focus: it takes Enter to acknowledge or to open.

import { byId } from "./display.js";

const acknowledgeIn = (node) => node.querySelector("button:not([hidden])");
const focusRow = (row) => row && (acknowledgeIn(row) ?? row.querySelector("a[href]") ?? row).focus();

const PLACES = {
  a: () => focusRow(acknowledgeIn(byId("alerts"))?.parentElement ?? byId("alerts").firstElementChild),
  t: () => byId("tiles").firstElementChild?.focus(),
  "/": () => byId("search").focus(),
};

function moveInAlerts(key, from) {
  const row = from.closest("li");
  if (!row) focusRow(byId("alerts").firstElementChild);
  else if (key === "ArrowLeft") row.querySelector("a").focus();
  else focusRow({ ArrowUp: row.previousElementSibling, ArrowDown: row.nextElementSibling, ArrowRight: row }[key]);
}

function moveInTiles(key, from) {
  const tiles = [...byId("tiles").children];
  const columns = tiles.filter((tile) => tile.offsetTop === tiles[0].offsetTop).length;
  const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[key];
  tiles[tiles.includes(from) ? tiles.indexOf(from) + step : 0]?.focus();
}

function actionOf({ key, target }) {
  if (target === byId("search")) return ["Enter", "ArrowDown"].includes(key) && PLACES.t;
  if (!key.startsWith("Arrow")) return PLACES[key.toLowerCase()];
  if (target.closest("#alerts")) return moveInAlerts;
  return target.closest("#tiles") && moveInTiles;
}

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
  const action = actionOf(event);
  if (!action) return;
  event.preventDefault();
  action(event.key, event.target);
});
