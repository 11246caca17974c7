// Times as a clock shows them, in the browser's zone.

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const DAY = 24 * 60 * MINUTE;
const MONTH = 28 * DAY;
const YEAR = 365 * DAY;

/**
 * A device without a clock counts from its start, which would read as the early 1970s.
 * @param {number} time epoch milliseconds
 */
export const isUptime = (time) => -YEAR <= time && time < 3 * YEAR;

/**
 * @param {number} time
 * @param {number} step the milliseconds that must be told apart
 * @param {boolean} uptime
 */
function timeOfDay(time, step, uptime) {
  return new Date(time).toLocaleTimeString("en-GB", {
    hour: "2-digit", minute: "2-digit", hourCycle: "h23",
    ...((step < MINUTE || uptime) && { second: "2-digit" }),
    ...(step < SECOND && { fractionalSecondDigits: step < 10 ? 3 : step < 100 ? 2 : 1 }),
    ...(uptime && { timeZone: "UTC" }),
  });
}

/**
 * @param {number} time
 * @param {Intl.DateTimeFormatOptions} parts
 */
const date = (time, parts) => new Date(time).toLocaleDateString("en-GB", parts);

/**
 * @param {number} time
 * @param {boolean} uptime
 */
function day(time, uptime) {
  if (uptime) return `${Math.floor(time / DAY)} d`;
  const thisYear = new Date(time).getFullYear() === new Date().getFullYear();
  return date(time, { day: "numeric", month: "short", ...(thisYear ? { weekday: "short" } : { year: "numeric" }) });
}

/**
 * A moment, with its day unless that is today.
 * @param {number} time
 * @param {number} step the milliseconds that must be told apart
 */
export function moment(time, step = SECOND) {
  const uptime = isUptime(time);
  const today = new Date(time).toDateString() === new Date().toDateString();
  return (today ? "" : `${day(time, uptime)}, `) + timeOfDay(time, step, uptime);
}

/**
 * Labels for an axis. A second line gives the day or the year, where that changes.
 * @param {number[]} ticks
 * @param {number} step between them
 * @param {boolean} uptime
 */
export function tickLabels(ticks, step, uptime) {
  const lines = ticks.map((tick) => {
    if (step < DAY) return [timeOfDay(tick, step, uptime), day(tick, uptime)];
    if (uptime) return [day(tick, uptime), ""];
    const year = date(tick, { year: "numeric" });
    if (step >= YEAR) return [year, ""];
    return [date(tick, { month: "short", ...(step < MONTH && { day: "numeric" }) }), year];
  });
  return lines.map(([fine, coarse], i) => (coarse === lines[i - 1]?.[1] ? fine : `${fine}\n${coarse}`));
}

/** @param {number} time on the clock in question */
export const zoneNote = (time) =>
  (isUptime(time) ? "Time since the device started" : `Times in ${Intl.DateTimeFormat().resolvedOptions().timeZone}`);
