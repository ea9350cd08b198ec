// Stream time in words: as clock time where the stream's origin is known, or else as elapsed time.

import { byId, setText } from "./display.js";

const DAY_S = 86400;
const TICK_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY_S];

const two = (n) => String(n).padStart(2, "0");
const wantsClock = () => localStorage.getItem("time") !== "elapsed";
const localZone = new Intl.DateTimeFormat("en", { timeZoneName: "short" });
const day = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeZone: "UTC" });

export function elapsed(seconds, decimals = 0) {
  const units = Math.max(0, Math.floor(seconds * 10 ** decimals + 1e-3));
  const whole = Math.floor(units / 10 ** decimals);
  const fraction = decimals ? `.${String(units % 10 ** decimals).padStart(decimals, "0")}` : "";
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}${fraction}`;
}

// Times of one stream. `origin` is ISO 8601, or null. UTC is shown in the viewer's own zone, any
// other offset as it is, and a time without one as the recorder's.
export class Times {
  constructor(origin) {
    this.offset = origin?.match(/(Z|[+-]\d\d:\d\d)(:\d\d)?$/)?.[1] ?? null;
    this.isLocal = ["Z", "+00:00"].includes(this.offset);
    this.originS = origin ? Date.parse(`${origin.slice(0, 23).replace(/(Z|[+-]\d\d:?\d*)$/, "")}Z`) / 1000 : NaN;
  }

  get isKnown() { return Number.isFinite(this.originS); }

  get isClock() { return this.isKnown && wantsClock(); }

  // What is added to stream time to give the seconds that the clock reads, since 1970.
  shiftS(timeS) {
    if (!this.isClock) return 0;
    return this.originS - (this.isLocal ? 60 * new Date(1000 * (this.originS + timeS)).getTimezoneOffset() : 0);
  }

  text(timeS, decimals = 0) {
    if (!this.isClock) return elapsed(timeS, decimals);
    const ofDayS = (((timeS + this.shiftS(timeS)) % DAY_S) + DAY_S) % DAY_S;
    return elapsed(ofDayS, decimals).replace(/^\d:/, "0$&");
  }

  zone(timeS) {
    if (!this.isClock) return "elapsed";
    if (!this.isLocal) return this.offset ? `UTC${this.offset}` : "recorder's clock";
    return localZone.formatToParts(1000 * (this.originS + timeS)).find((part) => part.type === "timeZoneName").value;
  }

  date(timeS) {
    return this.isClock ? day.format(1000 * (timeS + this.shiftS(timeS))) : "";
  }

  withZone(timeS) { return `${this.text(timeS)} ${this.zone(timeS)}`; }

  // The stream time that `text` means. A time of day is taken on the day nearest to `nearS`.
  parse(text, nearS) {
    const parts = text.trim().match(/^(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?$/);
    if (!parts) return NaN;
    const seconds = 3600 * parts[1] + 60 * parts[2] + Number(parts[3]?.replace(",", ".") ?? 0);
    if (!this.isClock) return seconds;
    if (seconds >= DAY_S) return NaN;
    const timeS = seconds - this.shiftS(nearS);
    return timeS + DAY_S * Math.round((nearS - timeS) / DAY_S);
  }

  // At most about `most` round times, each with its label.
  ticks(startS, endS, most) {
    const leastS = (endS - startS) / most;
    const stepS = TICK_STEPS_S.find((each) => each >= leastS) ?? DAY_S * Math.ceil(leastS / DAY_S);
    const [fromS, shiftS, ticks] = [Math.max(startS, 0), this.shiftS(startS), []];
    for (let timeS = Math.ceil((fromS + shiftS) / stepS) * stepS - shiftS; timeS <= endS; timeS += stepS) {
      const text = stepS < 60 ? this.text(timeS) : this.text(timeS).slice(0, -3);
      ticks.push({ timeS, label: this.isClock && text === "00:00" ? this.date(timeS) : text });
    }
    return ticks;
  }
}

// The button that chooses between the two. The choice holds for every page.
export function offerTimeChoice(onChange) {
  const show = () => setText(byId("time-choice"), wantsClock() ? "Clock time" : "Elapsed time");
  byId("time-choice").onclick = () => {
    localStorage.setItem("time", wantsClock() ? "elapsed" : "clock");
    show();
    onChange();
  };
  show();
}
