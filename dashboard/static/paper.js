// Draws a strip: a waveform on ECG paper, or else intervals. A millimetre is the browser's: 96 pixels to the inch.

export const MM = 96 / 25.4;
export const PIXELS_PER_S = 25 * MM;
export const INTERVAL_PIXELS_PER_S = 8;
export const HEAD = 36; // above the paper: the beats, their labels and their intervals
export const FOOT = 16; // below it: the times
export const LANE_MM = [35, 15, 15]; // for each channel

const COLOURS = {
  paper: "#0d1219", fine: "#271d24", bold: "#55303a", text: "#e8eef5", muted: "#97a6b8", cursor: "#6fb1ff",
  ecg: "#7dffb8", other: "#7fd4ff", calipers: "#ffffff", rule: "#263140",
};
const FONT = "11px system-ui, sans-serif";
const LABEL_FONT = "bold 14px system-ui, sans-serif";

export const heightFor = (channels) => HEAD + FOOT + MM * LANE_MM.slice(0, Math.max(channels, 1)).reduce((a, b) => a + b);

export const INTERVALS_HEIGHT = 132;
const [SHORTEST_SHOWN_MS, LONGEST_SHOWN_MS] = [200, 2200];

export const hasKnownGain = (channel) => channel.unit === "mV" && channel.kind === "ecg";

// Where each channel is drawn. `earlier` keeps a live trace from jumping as its range changes.
export function lanesFor(channels, mmPerMv, earlier = []) {
  let top = HEAD;
  return channels.map((channel, index) => {
    const height = LANE_MM[index] * MM;
    const values = Float64Array.from(channel.values.filter((value) => value !== null)).sort();
    const [low, high] = [0.002, 0.998].map((share) => values[Math.floor(share * values.length)] ?? 0);
    const isStandard = hasKnownGain(channel) && mmPerMv !== null;
    const lane = {
      top, height, isStandard, middle: (low + high) / 2,
      scale: isStandard ? mmPerMv * MM : (0.75 * height) / (high - low || 1),
    };
    const old = earlier[index];
    const isClose = old && Math.abs(Math.log(old.scale / lane.scale)) < (isStandard ? 0.01 : 0.25)
      && Math.abs(old.middle - lane.middle) * old.scale < height / 8;
    top += height;
    return isClose ? { ...lane, middle: old.middle, scale: old.scale } : lane;
  });
}

export class Paper {
  constructor(canvas, height, pixelsPerS) {
    const ratio = Math.max(devicePixelRatio, 1);
    canvas.style.height = `${height}px`;
    [this.width, this.bottom, this.ratio] = [canvas.clientWidth, height - FOOT, ratio];
    [canvas.width, canvas.height] = [Math.round(this.width * ratio), Math.round(height * ratio)];
    this.pen = canvas.getContext("2d");
    this.pen.scale(ratio, ratio);
    Object.assign(this.pen, { font: FONT, lineJoin: "round", textBaseline: "middle" });
    this.pixelsPerS = pixelsPerS;
    this.flagY = (row) => this.bottom - 9 - 17 * row;
    this.startS = 0; // the time at the left edge
  }

  x(timeS) { return (timeS - this.startS) * this.pixelsPerS; }

  text(words, x, y, colour, align = "left") {
    Object.assign(this.pen, { fillStyle: colour, textAlign: align }).fillText(words, x, y);
  }

  box(x, y, width, height, colour, alpha = 1) {
    Object.assign(this.pen, { fillStyle: colour, globalAlpha: alpha }).fillRect(x, y, width, height);
    this.pen.globalAlpha = 1;
  }

  // Words that stay legible over the trace.
  label(words, x, y, colour, background = COLOURS.paper) {
    const width = this.pen.measureText(words).width + 8;
    const left = Math.max(Math.min(x, this.width - width), 0);
    this.box(left, y - 8, width, 16, background, 0.9);
    this.text(words, left + 4, y, colour);
  }

  clipped(left, right, top, bottom, draw) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(left, top, right - left, bottom - top);
    this.pen.clip();
    draw();
    this.pen.restore();
  }

  grid() {
    const [height, thin] = [this.bottom - HEAD, 1 / this.ratio];
    const sharp = (position) => Math.round(position * this.ratio) / this.ratio;
    this.box(0, HEAD, this.width, height, COLOURS.paper);
    for (const [stepMm, colour] of [[1, COLOURS.fine], [5, COLOURS.bold]]) {
      for (let x = 0; x <= this.width; x += stepMm * MM) this.box(sharp(x), HEAD, thin, height, colour);
      for (let y = 0; y <= height + 0.01; y += stepMm * MM) this.box(0, sharp(HEAD + y), this.width, thin, colour);
    }
  }

  trace(channel, lane) {
    const { pen } = this;
    const y = (value) => lane.top + lane.height / 2 - (value - lane.middle) * lane.scale;
    pen.beginPath();
    channel.values.forEach((value, index) => {
      if (value === null) return;
      const point = [this.x(channel.start_s + index / channel.rate_hz), Math.min(Math.max(y(value), HEAD), this.bottom)];
      if ((channel.values[index - 1] ?? null) === null) pen.moveTo(...point);
      else pen.lineTo(...point);
    });
    Object.assign(pen, { strokeStyle: channel.kind === "ecg" ? COLOURS.ecg : COLOURS.other, lineWidth: 1.4 }).stroke();
  }

  // The channel's name and gain, with the 1 mV pulse where the gain is known.
  legend(channel, lane) {
    const gain = lane.isStandard ? `${Math.round(lane.scale / MM)} mm/mV` : "scaled to fit";
    this.label(`${channel.label || channel.kind.toUpperCase()} · ${gain}`, 2, lane.top + 10, COLOURS.muted);
    if (!lane.isStandard || lane.top !== HEAD) return;
    const foot = lane.top + lane.height - 5 * MM;
    const outline = `M0 ${foot}h${MM}v${-lane.scale}h${5 * MM}v${lane.scale}h${MM}`;
    Object.assign(this.pen, { strokeStyle: COLOURS.muted, lineWidth: 1 }).stroke(new Path2D(outline));
  }

  beats({ time_s: timesS, rr_ms: intervalsMs, poor, label: labels, relabelled }, labelColours, chosenS) {
    timesS.forEach((timeS, index) => {
      const [x, width] = [this.x(timeS), (intervalsMs[index] / 1000) * this.pixelsPerS];
      const colour = poor[index] ? COLOURS.muted : COLOURS.text;
      this.text(poor[index] ? "▽" : "▼", x, HEAD - 6, colour, "center");
      if (width > 26) this.text(intervalsMs[index].toFixed(0), x - width / 2, HEAD - (width > 40 ? 7 : 13), colour, "center");
      const ownColour = (!poor[index] || relabelled[index]) && labelColours[labels[index]];
      this.pen.font = ownColour ? LABEL_FONT : FONT;
      this.text(`${labels[index]}${relabelled[index] ? "*" : ""}`, x, HEAD - 19, ownColour || COLOURS.muted, "center");
      this.pen.font = FONT;
      if (timeS === chosenS) this.outline(x, HEAD - 14, 22, 28);
    });
  }

  // For a stream with no waveform: each interval at its height, and the label of each abnormal beat.
  intervals({ time_s: timesS, rr_ms: intervalsMs, poor, label: labels, relabelled }, labelColours, chosenS) {
    const { pen } = this;
    this.flagY = (row) => HEAD + 17 * row; // at the foot they would cover a fast rhythm
    const topMs = Math.min(Math.max(1200, 1.05 * Math.max(...intervalsMs)), LONGEST_SHOWN_MS);
    const y = (ms) => this.bottom - (this.bottom - HEAD) * Math.min(Math.max((ms - SHORTEST_SHOWN_MS) / (topMs - SHORTEST_SHOWN_MS), 0), 1);
    for (let ms = 500; ms < topMs; ms += 500) {
      this.box(0, y(ms), this.width, 1, COLOURS.rule);
      this.text(`${ms} ms`, 2, y(ms) - 6, COLOURS.muted);
    }
    pen.beginPath();
    timesS.forEach((timeS, index) => pen.lineTo(this.x(timeS), y(intervalsMs[index])));
    Object.assign(pen, { strokeStyle: `${COLOURS.muted}55`, lineWidth: 1 }).stroke();
    timesS.forEach((timeS, index) => {
      const [x, ownColour] = [this.x(timeS), (!poor[index] || relabelled[index]) && labelColours[labels[index]]];
      this.box(x - 1.5, y(intervalsMs[index]) - 1.5, 3, 3, ownColour || (poor[index] ? COLOURS.muted : COLOURS.text));
      if (timeS === chosenS) this.outline(x, y(intervalsMs[index]), 10, 10);
      if (ownColour || relabelled[index]) this.text(`${labels[index]}${relabelled[index] ? "*" : ""}`, x, HEAD - 14, ownColour || COLOURS.muted, "center");
    });
  }

  outline(x, y, width, height) {
    Object.assign(this.pen, { strokeStyle: COLOURS.cursor, lineWidth: 1.5 }).strokeRect(x - width / 2, y - height / 2, width, height);
  }

  shade({ start_s: startS, end_s: endS, words }) {
    const [left, right] = [Math.max(this.x(startS), 0), Math.min(this.x(endS), this.width)];
    if (right <= left) return;
    this.box(left, HEAD, right - left, this.bottom - HEAD, COLOURS.muted, 0.25);
    this.clipped(left, right, HEAD, this.bottom, () => this.text(words, left + 6, HEAD + 27, COLOURS.text));
  }

  // A bar above the beats for as long as an episode lasts, and a flag at each of its edges.
  episode(startS, endS, colour, flags) {
    const [left, right] = [Math.max(this.x(startS), 0), Math.min(this.x(endS), this.width)];
    if (right > left) this.box(left, 2, right - left, 4, colour);
    for (const [row, [timeS, words]] of flags.entries()) {
      const x = this.x(timeS);
      if (x < 0 || x > this.width) continue;
      this.box(x - 1, 2, 2, this.bottom - 2, colour, 0.8);
      this.label(words, x, this.flagY(row), COLOURS.paper, colour);
    }
  }

  stretch(startS, endS) {
    this.box(this.x(startS), HEAD, this.x(endS) - this.x(startS), this.bottom - HEAD, COLOURS.cursor, 0.18);
  }

  cursor(timeS) { this.box(this.x(timeS) - 0.5, HEAD, 1, this.bottom - HEAD, COLOURS.cursor); }

  times(ticks) {
    for (const { timeS, label } of ticks) {
      this.box(this.x(timeS), this.bottom, 1, 10, COLOURS.muted);
      this.text(label, this.x(timeS) + 4, this.bottom + 9, COLOURS.muted);
    }
  }

  // Two legs, and fainter ones that march on at the same spacing, to test a rhythm's regularity.
  calipers({ fromS, toS, fromY, toY }, words) {
    const [left, right] = [this.x(fromS), this.x(toS)].sort((a, b) => a - b);
    const [step, height] = [right - left, this.bottom - HEAD];
    for (let x = left % step; step > 20 && x < this.width; x += step) this.box(x, HEAD, 1, height, COLOURS.calipers, 0.25);
    for (const x of [left, right]) this.box(x - 0.5, HEAD, 1, height, COLOURS.calipers);
    for (const y of [fromY, toY]) this.box(left, y, step, 1, COLOURS.calipers);
    this.label(words, right + 4, Math.min(Math.max(toY, HEAD + 8), this.bottom - 8), COLOURS.paper, COLOURS.calipers);
  }
}
