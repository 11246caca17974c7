// One channel over time: readings, the denoised line and the forecast, with its limits and events.
import { moment } from "./clock.js";
import { element, setText } from "./dom.js";
import { EVENTS } from "./events.js";
import { duration, measured, number, plusMinus } from "./format.js";
import { Plot, rangeOf, steady } from "./plot.js";
import { breakAtWraps, countBefore } from "./series.js";

/** @typedef {import("./plot.js").Pen} Pen */
/** @typedef {import("./plot.js").Range} Range */
/** @typedef {import("./events.js").Episode} Episode */

/**
 * What a timeline shows.
 * @typedef {object} Scene
 * @property {Range} span of time
 * @property {number} interval the usual milliseconds between samples, or 0
 * @property {number} latest the time of the latest sample
 * @property {{times: number[]} & import("./series.js").Column} past the samples in the span, and one to each side
 * @property {{times: number[]} & import("./api.js").Forecast["channels"][number]} ahead
 * @property {number} merged the milliseconds that each point ahead stands for, or 0
 * @property {Episode[]} episodes
 */

/** Normal noise passes four standard deviations once in 16,000 samples. */
const SURPRISE = 4;
/** No line is drawn across a silence of this many intervals, after which the filter starts afresh. */
const GAP_INTERVALS = 100;
/** With more samples on show, dots and line are drawn finer. */
const CROWD = 700;
/** Of more events of a kind than this, only the latest is labelled. */
const LABELS_PER_KIND = 3;
/** How many points each key moves the cursor. @type {Record<string, number | undefined>} */
const KEYS = { ArrowLeft: -1, ArrowRight: 1, PageUp: -20, PageDown: 20, Home: -Infinity, End: Infinity };

export class Timeline {
  #readout = element("span", "muted");
  #channel;
  #plot;
  /** @type {Scene | null} */
  #scene = null;
  /** @type {Range} */
  #range = [0, 0];
  /** @type {number | null} */
  #hovered = null;

  /**
   * @param {HTMLElement} parent
   * @param {import("./api.js").Channel} channel
   * @param {Omit<import("./plot.js").PlotOptions, "onHover">} options
   */
  constructor(parent, channel, options) {
    const area = element("div", "plot");
    const title = element("h2", "", channel.name);
    [area.role, area.tabIndex, title.title] = ["group", 0, channel.name];
    area.ariaLabel = `Readings, denoised states and forecast of ${channel.name}. The arrow keys move through them.`;
    area.addEventListener("keydown", (event) => this.#step(event));
    area.addEventListener("blur", () => {
      this.#readout.ariaLive = "off";
      this.#plot.point(null);
    });
    parent.append(element("div", "timeline", element("header", "", title, this.#readout), area));
    this.#channel = channel;
    this.#plot = new Plot(area, {
      ...options,
      onHover: (time) => {
        this.#hovered = time;
        this.#describe();
      },
    });
  }

  /** @param {Scene} scene */
  update(scene) {
    const { span, latest, past, ahead } = scene;
    const channel = this.#channel;
    const surprising = past.anomaly.map((anomaly) => anomaly >= SURPRISE);
    const band = [ahead.low, ahead.high].flatMap((edge) => edge.filter((_, i) => span[0] <= ahead.times[i] && ahead.times[i] <= span[1]));

    // A spike is pinned to the edge instead of flattening everything else.
    const range = steady(this.#range, withNearLimits([...past.value, ...past.expected, ...band, ...past.reading.filter((_, i) => !surprising[i])], channel.limits));
    const inset = 0.03 * (range[1] - range[0]);
    const pinned = past.reading.map((value) => Math.min(Math.max(value, range[0] + inset), range[1] - inset));
    const crowded = past.times.length > CROWD * Math.min(innerWidth / 1000, 1);

    const around = [...ahead.times, ...[...ahead.times].reverse()];

    [this.#scene, this.#range] = [scene, range];
    this.#describe();
    this.#plot.draw(span, range, (pen) => {
      shadeEpisodes(pen, scene, range);
      pen.stroke(pen.trace([latest, latest], range), "muted", 1, 0.4);
      pen.fill(pen.trace(around, [...ahead.high, ...[...ahead.low].reverse()]), "forecast", 0.18);
      pen.fill(pen.circles(past.times, pinned, crowded ? 1.1 : 1.8), "reading", 0.8);
      pen.stroke(pen.circles(past.times, pinned.map((value, i) => (surprising[i] ? value : NaN)), 4), "bad", 1.5);
      if (scene.merged) pen.fill(pen.trace(around, [...ahead.most, ...[...ahead.least].reverse()]), "forecast", 0.6);
      pen.stroke(pen.trace(ahead.times, breakAtWraps(ahead.value, channel)), "forecast", scene.merged || ahead.times.length > CROWD / 2 ? 1 : 2);
      pen.dash(pen.trace(past.times, breakAtWraps(past.expected, channel)), "good", 2);
      pen.stroke(pen.trace(...breakAtGaps(past.times, breakAtWraps(past.value, channel), scene.interval)), "state", crowded ? 1.5 : 2);
      pen.fill(pen.circles(past.times.slice(-1), past.value.slice(-1), 3.5), "state");
      drawLimits(pen, channel.limits, span, range);
      labelEpisodes(pen, scene, range);
    });
  }

  destroy() {
    this.#plot.destroy();
  }

  /** @param {KeyboardEvent} event */
  #step(event) {
    const by = KEYS[event.key];
    if (!this.#scene || !by) return;
    event.preventDefault();
    const { past, ahead, span, latest } = this.#scene;
    const times = [...past.times, ...ahead.times].filter((time) => span[0] <= time && time <= span[1]);
    if (times.length === 0) return;
    this.#readout.ariaLive = "polite";
    this.#plot.point(times[Math.min(Math.max(nearest(times, this.#hovered ?? latest) + by, 0), times.length - 1)]);
  }

  /** Writes out the state or forecast under the cursor, or else the last one on show, always with its time. */
  #describe() {
    if (!this.#scene) return;
    const { past, ahead, span, latest, interval, merged } = this.#scene;
    const time = this.#hovered ?? Math.min(Math.max(latest, span[0]), span[1]);
    if (ahead.times.length > 0 && (time > (latest + ahead.times[0]) / 2 || span[0] > latest)) {
      const i = nearest(ahead.times, time);
      const [value, least, most, low, high] = [ahead.value, ahead.least, ahead.most, ahead.low, ahead.high].map((line) => measured(line[i], ahead.high[i] - ahead.low[i]));
      const forecast = merged ? `${least} to ${most} over ${duration(merged / 1000)}` : value;
      setText(this.#readout, `${moment(ahead.times[i], interval)} · forecast ${forecast} (${low} to ${high})`);
      return;
    }
    const i = nearest(past.times, time);
    const unread = Number.isNaN(past.reading[i]);
    setText(this.#readout, [
      moment(past.times[i], interval),
      unread ? "no reading" : this.#hovered !== null && `read ${measured(past.reading[i], past.sd[i])}`,
      (unread ? "estimated " : "") + plusMinus(past.value[i], past.sd[i]),
      !Number.isNaN(past.expected[i]) && `expected ${measured(past.expected[i], past.sd[i])}`,
    ].filter(Boolean).join(" · "));
  }
}

/**
 * @param {number[]} times at least one
 * @param {number} time
 */
function nearest(times, time) {
  const after = Math.min(countBefore(times, time), times.length - 1);
  return time - times[after - 1] < times[after] - time ? after - 1 : after;
}

/**
 * A range for the values that takes in the limits too, if the values still get half of it.
 * @param {number[]} values
 * @param {number[]} limits
 */
function withNearLimits(values, limits) {
  const [low, high] = rangeOf(values);
  return rangeOf([...values, ...limits.filter((limit) => 2 * low - high < limit && limit < 2 * high - low)]);
}

/**
 * @param {number[]} times
 * @param {number[]} values
 * @param {number} interval
 * @returns {[number[], number[]]} the same points, with one that lifts the pen in each silence
 */
function breakAtGaps(times, values, interval) {
  /** @param {number} item @param {number} i */
  const lift = (item, i) => (interval > 0 && times[i] - times[i - 1] > GAP_INTERVALS * interval ? [NaN, item] : item);
  return [times.flatMap(lift), values.flatMap(lift)];
}

/**
 * @param {Pen} pen
 * @param {number[]} limits
 * @param {Range} span
 * @param {Range} range
 */
function drawLimits(pen, limits, span, [low, high]) {
  const name = (/** @type {number} */ limit) => `limit ${number(limit, 9)}`;
  for (const limit of limits.filter((limit) => low <= limit && limit <= high)) {
    pen.dash(pen.trace(span, [limit, limit]), "bad");
    pen.label(name(limit), span[0], limit, "bad");
  }
  // Of those out of view, the nearest on each side is named at the edge.
  const [above, below] = [limits.find((limit) => limit > high), limits.filter((limit) => limit < low).pop()];
  if (above !== undefined) pen.label(`↑ ${name(above)}`, span[1], high, "muted");
  if (below !== undefined) pen.label(`↓ ${name(below)}`, span[1], low, "muted");
}

/**
 * @param {Pen} pen
 * @param {Scene} scene
 * @param {Range} range
 */
function shadeEpisodes(pen, { episodes, span, latest }, [low, high]) {
  // A crossing is about the future, so it marks its expected time instead.
  for (const { kind, time, end } of episodes.filter((episode) => episode.kind !== "crossing")) {
    const [from, to] = [Math.max(time, span[0]), Math.min(end, kind === "silent" ? span[1] : latest, span[1])];
    if (from <= to) pen.fill(pen.trace([from, from, to, to], [low, high, high, low]), EVENTS[kind].tone, 0.1);
    pen.stroke(pen.trace([time, time], [low, high]), EVENTS[kind].tone, 1, end === Infinity ? 0.7 : 0.2);
  }
}

/**
 * @param {Pen} pen
 * @param {Scene} scene
 * @param {Range} range
 */
function labelEpisodes(pen, { episodes, span }, [, high]) {
  const shown = episodes
    .flatMap((episode) => (episode.kind !== "crossing" ? [episode] : episode.end === Infinity ? [{ ...episode, time: episode.eta }] : []))
    .filter(({ time, end }) => time <= span[1] && span[0] <= end);
  // Each kind has a line of its own, the worst on top, since several often begin together.
  Object.entries(EVENTS).filter(([kind]) => shown.some((episode) => episode.kind === kind)).forEach(([kind, { label, tone }], line) => {
    const ofKind = shown.filter((episode) => episode.kind === kind);
    let taken = -Infinity;
    for (const { time, limit } of ofKind.length > LABELS_PER_KIND ? ofKind.slice(-1) : ofKind) {
      if (taken <= time) taken = pen.label(label, time, high, tone, line);
      if (kind === "crossing") pen.stroke(pen.circles([time], [limit], 5), tone, 2.5);
    }
  });
}
