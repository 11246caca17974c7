// Columns of samples: joining, cutting and searching them.

/** @typedef {import("./api.js").Columns<number>} Series */
/** @typedef {Series["channels"][number]} Column */

/**
 * @param {(field: keyof Column) => number[]} make
 * @returns {Column}
 */
const column = (make) =>
  ({ value: make("value"), sd: make("sd"), rate: make("rate"), anomaly: make("anomaly"), reading: make("reading"), expected: make("expected") });

/**
 * @param {import("./api.js").Columns<number | null>} sent
 * @returns {Series}
 */
export const received = ({ times, channels }) =>
  ({ times, channels: channels.map((channel) => column((field) => channel[field].map((value) => value ?? NaN))) });

/**
 * @param {Series} series
 * @param {number} from as for an array, so it may count from the end
 * @param {number} [to]
 * @returns {Series}
 */
export const slice = ({ times, channels }, from, to) =>
  ({ times: times.slice(from, to), channels: channels.map((channel) => column((field) => channel[field].slice(from, to))) });

/**
 * @param {Series} earlier
 * @param {Series} later of the same channels
 * @returns {Series}
 */
export const join = (earlier, later) => ({
  times: earlier.times.concat(later.times),
  channels: later.channels.map((channel, c) => column((field) => earlier.channels[c][field].concat(channel[field]))),
});

/**
 * @param {number[]} times in rising order
 * @param {number} time
 * @returns {number} how many come before it
 */
export function countBefore(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * Lifts the pen where an angle wraps around, which would otherwise draw a line across the chart.
 * @param {number[]} values
 * @param {import("./api.js").Channel} channel
 */
export const breakAtWraps = (values, { period }) =>
  period ? values.map((value, i) => (Math.abs(value - values[i - 1]) > period / 2 ? NaN : value)) : values;

/**
 * A standard deviation that spikes do not move: the median size, scaled to match on normal noise.
 * @param {number[]} values centred on zero
 */
export function robustSpread(values) {
  const MEDIAN_SIZE_OF_NORMAL = 0.6745;
  const sizes = values.filter(Number.isFinite).map(Math.abs).sort((a, b) => a - b);
  return (sizes[sizes.length >> 1] ?? 0) / MEDIAN_SIZE_OF_NORMAL;
}
