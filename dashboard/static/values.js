// The numbers beside the charts: the latest, or those of the moment at the cursor.

import { byId, duration, fixed, percent, setText } from "./display.js";
import { place } from "./place.js";

const FLAG_WORDS = {
  constant: "Every interval in the window is the same.",
  r_below_resolution: "r is below the source's resolution: only ties match.",
};
const ROUNDING_S = 0.01; // of a moment in an address
const NOTICED_WITHIN_S = 60;

// The AF alert that a moment lies in, if any.
export const afAt = (timeS) => [...place.stream.episodes, ...place.episodes].find((each) =>
  each.kind === "af" && each.priority && each.number === place.stream.number
  && each.onset_s - ROUNDING_S <= timeS && timeS <= (each.end_s ?? Infinity));

// The probability of AF is noted only as each window ends, so at an onset the last one is from before
// the AF. Inside an alert, none counts from before this time.
export const probabilityFromS = (alert) => (alert ? Math.min(alert.raised_s, alert.onset_s + NOTICED_WITHIN_S) : 0);

// Without a probability that was noted outside the alert that the moment lies in.
function inItsAlert(values, notedS, timeS) {
  const alert = afAt(timeS);
  const isOutside = notedS < probabilityFromS(alert) || notedS > (alert?.end_s ?? Infinity);
  return isOutside ? { ...values, af_probability: null } : values;
}

function showValues(values, title, note, isStale = false) {
  setText(byId("values-title"), title);
  setText(byId("heart-rate"), fixed(values.heart_rate, 0));
  for (const name of ["apmse", "amse", "amie"]) setText(byId(name), fixed(values[name], 2));
  for (const output of byId("values").querySelectorAll("[data-trend]")) {
    setText(output, values.trends[output.dataset.trend]?.toLocaleString([], { maximumSignificantDigits: 4 }) ?? "–");
  }
  setText(byId("probability"), percent(values.af_probability, 0));
  setText(byId("probability-note"), "");
  setText(byId("ectopic"), percent(values.ectopic_share, 1));
  setText(byId("ectopic-note"), place.stream.normal_beats_only ? "left out: normal beats only" : "in this window");
  setText(byId("burden"), percent(values.af_burden, 1));
  byId("values").classList.toggle("stale", isStale);
  byId("values").classList.toggle("provisional", values.provisional);
  setText(byId("values-note"), note + (isStale || values.threshold === null ? "" : `; threshold ${values.threshold.toFixed(2)}`));
}

export function showLatestValues(stream) {
  const values = { ...stream, provisional: stream.fill < 1 };
  const doubt = stream.undefined.mse ? `Undefined: ${stream.undefined.mse}.` : FLAG_WORDS[stream.flags[0]];
  if (stream.vacant) showValues(values, "Latest", "", true);
  else if (stream.stale) showValues(values, "Latest", `These values are ${duration(Math.round(stream.age_s))} old.`, true);
  else if (doubt) showValues({ ...values, threshold: null }, "Now", doubt);
  else showValues(values, "Now", `Window of ${Math.min(stream.beat, stream.window).toLocaleString()} ${stream.normal_beats_only ? "normal " : ""}beats`);
}

export function showValuesOfMoment({ values, at_s: atS }, momentS) {
  if (momentS === null || place.momentS === null) return;
  const { times } = place;
  const note = values.window_s === null ? "No entropy window at this moment"
    : `${values.provisional ? "Provisional window" : "Window"} to ${times.text(values.window_s)}`;
  const shown = inItsAlert(values, values.af_probability_s, atS);
  const isLater = shown.af_probability !== null && values.af_probability_s > atS;
  showValues(shown, `At ${times.text(atS)}`, note);
  setText(byId("probability-note"), isLater ? `${duration(values.af_probability_s - atS)} later` : "");
}
