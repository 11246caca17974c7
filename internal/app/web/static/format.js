// Numbers and durations as people read them.

/** A value is shown to this many digits if its uncertainty is at most this share of it. */
const [EXACT_DIGITS, EXACT] = [9, 1e-9];
/** A channel that has only read 0 has no scale, and gets a deviation below this. */
export const NEGLIGIBLE = 1e-90;

/** @param {number} n */
export const count = (n) => Math.round(n).toLocaleString("en-US");

/**
 * @param {number} n
 * @param {string} noun
 */
export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

/** @param {number} share from 0 to 1 */
export const percent = (share) => `${count(100 * share)}%`;

/**
 * @param {number} value
 * @param {number} digits significant ones
 */
export function number(value, digits = 3) {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-4 || size >= 1e10) ? rounded.toExponential() : String(rounded);
}

/**
 * Shows a value down to the digit where its uncertainty starts, however large its offset.
 * @param {number} value
 * @param {number} uncertainty
 */
export function measured(value, uncertainty) {
  if (uncertainty === 0) return number(value, EXACT_DIGITS);
  const digits = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(uncertainty)) + 2;
  return number(value, Number.isFinite(digits) ? Math.min(Math.max(digits, 1), 15) : 6);
}

/**
 * Writes "value ± sd" with the same decimals on both sides, where those are few enough to read.
 * @param {number} value
 * @param {number} sd
 */
export function plusMinus(value, sd) {
  if (sd <= Math.max(EXACT * Math.abs(value), NEGLIGIBLE)) return number(value, EXACT_DIGITS);
  const decimals = 1 - Math.floor(Math.log10(sd));
  if (decimals < 0 || decimals > 6 || Math.abs(value) >= 1e10) return `${measured(value, sd)} ± ${number(sd, 2)}`;
  return `${value.toFixed(decimals)} ± ${sd.toFixed(decimals)}`;
}

/** @type {[string, number][]} */
const UNITS = [["d", 86400], ["h", 3600], ["min", 60], ["s", 1], ["ms", 1e-3], ["µs", 1e-6]];

/**
 * The largest unit of which the span holds just one, or at least two. Below a second, one will do.
 * @param {number} seconds
 * @returns {[string, number]} its name and its length in seconds
 */
const unitFor = (seconds) => UNITS.find(([, length]) => seconds >= 2 * length || (length < 1 && seconds >= length) || Math.abs(seconds / length - 1) < 0.005) ?? UNITS[UNITS.length - 1];

/**
 * @param {number} seconds
 * @param {number} digits significant ones
 */
export function duration(seconds, digits = 3) {
  const [name, length] = unitFor(seconds);
  return `${number(seconds / length, digits)} ${name}`;
}

/** @param {string} text */
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {number} age in milliseconds */
export const ago = (age) => (age < 2000 ? "just now" : `${duration(Math.round(age / 1000), 2)} ago`);
