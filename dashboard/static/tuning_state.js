// What the tuning page knows. The user's choices are kept in the address, so a reload keeps them.

const query = new URLSearchParams(location.search);
const FIRST_RECORDS = 3;

// A group of numbers is written as `prefix.name=value`.
const numbersUnder = (prefix) => Object.fromEntries(
  [...query].filter(([key, value]) => key.startsWith(prefix) && value && Number.isFinite(Number(value)))
    .map(([key, value]) => [key.slice(prefix.length), Number(value)]),
);
const prefixed = (prefix, numbers) => Object.entries(numbers).map(([name, value]) => [prefix + name, value]);

export const chosen = {
  records: query.has("record") ? query.getAll("record").filter(Boolean) : null, // null until there are any
  focus: query.get("focus"),
  bed: query.has("recording") ? { name: query.get("name") ?? "", recording: query.get("recording") } : null,
  // Only what the user has set. A level that another one lifts is not here, so it falls back again.
  changes: numbersUnder("set."),
  knob: query.get("knob"),
  best: query.get("best") ?? "f1",
  limits: numbersUnder("most."),
};

// As the monitor last told it.
export const monitor = { records: [], revision: 0, in_force: {}, beds: [], search: { state: "none" } };

export const bedKey = (bed) => (bed ? `${new URLSearchParams({ name: bed.name, recording: bed.recording })}` : "");

// Undefined if all beds are chosen, or if the chosen one has gone.
export const chosenBed = () => monitor.beds.find((bed) => bedKey(bed) === bedKey(chosen.bed));

export const inForce = () => chosenBed()?.own ?? monitor.in_force;

export const pending = () => Object.fromEntries(
  Object.entries(chosen.changes).filter(([name, value]) => name in inForce() && value !== inForce()[name]),
);

export const records = () => monitor.records.filter((name) => chosen.records?.includes(name));

export const sweptKnob = () => (chosen.knob in inForce() ? chosen.knob : Object.keys(inForce())[0]);

export const goal = () => ({ best: chosen.best, limits: chosen.limits });

// For a question about the chosen bed's values.
export const route = (path) => `/api/tuning${path}?${bedKey(chosenBed())}`;

// An answer holds for as long as its question, the values in force and the records stay the same.
export const keyOf = (...question) => JSON.stringify([question, inForce(), monitor.revision]);

export function setKnob(name, value) {
  if (value === inForce()[name]) delete chosen.changes[name];
  else chosen.changes[name] = value;
  chosen.knob = name;
}

let draw = () => {};
let commands = 0;

export const whenChanged = (listener) => { draw = listener; };

export function changed() {
  if (monitor.records.length) chosen.records ??= monitor.records.slice(0, FIRST_RECORDS);
  draw();
  const address = `?${new URLSearchParams([
    ...(chosen.records?.length === 0 ? [""] : chosen.records ?? []).map((name) => ["record", name]),
    ...prefixed("set.", chosen.changes),
    ...prefixed("most.", chosen.limits),
    ...Object.entries({ ...chosen.bed, focus: chosen.focus, knob: chosen.knob, best: chosen.best }).filter(([, value]) => value),
  ])}`;
  try {
    if (address !== location.search) history.replaceState(null, "", address);
  } catch {
    // Safari allows only so many in a row. The next poll tries again.
  }
}

// A listener for a poll that begins now. A command's answer may overtake it, and is then the newer.
export function pollListener() {
  const before = commands;
  return (state) => {
    if (commands === before) Object.assign(monitor, state);
    changed();
  };
}

// Every command that succeeds is answered with the monitor's state.
export function takeAnswer(answer) {
  if (answer.error) return;
  commands += 1;
  for (const key of Object.keys(monitor)) monitor[key] = answer[key];
}
