// Events in words and colours.
import { linkTo } from "./address.js";
import { moment } from "./clock.js";
import { element, toned } from "./dom.js";
import { capitalised, duration } from "./format.js";
import { readable } from "./names.js";

/** @typedef {import("./api.js").SensorEvent} SensorEvent */
/** @typedef {{label: string, tone: import("./plot.js").Colour}} Look */

/**
 * Worst first, as the server ranks them.
 * @type {Record<import("./api.js").EventKind, Look>}
 */
export const EVENTS = {
  beyond: { label: "Beyond limit", tone: "bad" },
  silent: { label: "Silent", tone: "bad" },
  stuck: { label: "Stuck", tone: "bad" },
  drift: { label: "Drift", tone: "warn" },
  crossing: { label: "Nearing limit", tone: "warn" },
  anomaly: { label: "Anomaly", tone: "warn" },
  change: { label: "Dynamics changed", tone: "warn" },
};

/** @param {SensorEvent} event */
const title = ({ kind, channel }) => EVENTS[kind].label + (channel && `: ${channel}`);

/** @param {SensorEvent} event */
export const badge = (event) => toned(event.active ? EVENTS[event.kind].tone : "muted", element("span", "badge", title(event)));

/** @param {SensorEvent} event */
export const mutedBadge = (event) => toned("muted", element("span", "badge", `Muted · ${title(event)}`));

/** @param {SensorEvent} event */
const onset = ({ since, time }) => since || time;

/**
 * An open event's detail, without the age that it had when it was written.
 * @param {SensorEvent} event
 */
export const timeless = ({ detail }) => detail.replace(/; it set in .* ago$/, "");

/** @param {SensorEvent} event one that is open */
export const when = (event) => `since ${moment(onset(event))}${event.eta ? `, expected at ${moment(event.eta)}` : ""}`;

/**
 * An open event in words. A silence has grown since its event was written.
 * @param {SensorEvent} event
 * @param {number} age the milliseconds since the latest sample arrived
 * @param {number} latest that sample's time
 */
export function account(event, age, latest) {
  if (event.kind !== "silent") return capitalised(timeless(event));
  return event.channel ? `No reading for ${duration((age + latest - onset(event)) / 1000, 2)}` : `No sample for ${duration(age / 1000, 2)}`;
}

/**
 * A banner, whose account the caller writes into its span.
 * @param {SensorEvent} event one that is open
 * @param {boolean} muted
 */
export const banner = (event, muted) => toned(muted ? "muted" : EVENTS[event.kind].tone, element("li", "",
  element("b", "", (muted ? "Muted · " : "") + title(event)), element("span", ""), element("time", "muted")));

/**
 * @param {SensorEvent} event
 * @param {boolean} named whether to name its sensor
 */
export function logEntry(event, named) {
  const link = element("a", "", readable(event.sensor));
  link.href = linkTo(event.sensor);
  return element("li", "",
    element("header", "", badge(event), named ? link : "", element("time", "muted", `${event.active ? "began" : "cleared"} ${moment(event.time)}`)),
    element("p", "muted", capitalised(event.detail)));
}

/** @typedef {SensorEvent & {end: number}} Episode A condition from its beginning to its end, which is Infinity while it is open. */

/**
 * @param {SensorEvent[]} open
 * @param {SensorEvent[]} log newest first
 * @returns {Episode[]} oldest first
 */
export function episodes(open, log) {
  const found = open.map((event) => ({ ...event, time: onset(event), end: Infinity }));
  /** @type {Map<string, number>} */
  const ends = new Map();
  for (const event of log) {
    const [key, end] = [title(event), ends.get(title(event))];
    if (!event.active) ends.set(key, event.time);
    else if (end !== undefined && ends.delete(key)) found.push({ ...event, time: onset(event), end });
  }
  return found.sort((a, b) => a.time - b.time);
}
