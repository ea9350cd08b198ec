// The tuning page. Whatever changes, in the monitor or by the user's hand, every part is shown again.

import { poll, sleep } from "./connection.js";
import { byId } from "./display.js";
import { showApply } from "./tuning_apply.js";
import { showKnobs } from "./tuning_knobs.js";
import { scored, showRecords } from "./tuning_scores.js";
import { showSearch } from "./tuning_search.js";
import { monitor, pollListener, whenChanged } from "./tuning_state.js";
import { showSweep } from "./tuning_sweep.js";

while (!window.Bokeh?.documents.length) await sleep(50);

whenChanged(() => {
  const hasRecords = monitor.records.length > 0;
  byId("no-records").hidden = hasRecords;
  document.querySelector("main").hidden = byId("apply").hidden = !hasRecords;
  for (const show of [showRecords, showKnobs, showSweep, showSearch, showApply]) show(scored);
});

let listener;
const address = () => {
  listener = pollListener();
  return "/api/tuning/state";
};
poll(address, 400, (state) => listener(state), () => location.reload());
