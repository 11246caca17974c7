// The chart's own numbers as CSV, so that the file holds just what is drawn.
import { isUptime } from "./clock.js";
import { element } from "./dom.js";

/**
 * A quoted cell, with an apostrophe before text that a spreadsheet would run as a formula.
 * @param {string} text
 */
const inert = (text) => `"${(/^\s*[=+\-@]/.test(text) ? `'${text}` : text).replaceAll('"', '""')}"`;

/**
 * @param {string} name of the sensor
 * @param {import("./api.js").Channel[]} channels
 * @param {import("./timeline.js").Scene[]} scenes one for each
 */
export function downloadChart(name, channels, scenes) {
  const [{ span, past, ahead, latest }] = scenes;
  const pastFields = /** @type {const} */ (["value", "sd", "reading", "expected"]);
  const aheadFields = /** @type {const} */ (["value", "least", "most", "low", "high"]);
  const suffixes = ["", "_sd", "_reading", "_expected", "_forecast", "_least", "_most", "_lo", "_hi"];
  /**
   * @param {number[]} times
   * @param {(scene: import("./timeline.js").Scene, i: number) => number[]} cells
   */
  const lines = (times, cells) => times.flatMap((time, i) => (time < span[0] || time > span[1] ? [] : [[
    isUptime(latest) ? time / 1000 : new Date(time).toISOString(),
    ...scenes.flatMap((scene) => cells(scene, i)).map((cell) => (Number.isFinite(cell) ? cell : "")),
  ].join()]));
  const text = [
    ["time", ...channels.flatMap((channel) => suffixes.map((suffix) => inert(channel.name + suffix)))].join(),
    ...lines(past.times, (scene, i) => [...pastFields.map((field) => scene.past[field][i]), ...aheadFields.map(() => NaN)]),
    ...lines(ahead.times, (scene, i) => [...pastFields.map(() => NaN), ...aheadFields.map((field) => scene.ahead[field][i])]),
  ].join("\n");
  const link = element("a", "");
  link.href = URL.createObjectURL(new Blob([text, "\n"], { type: "text/csv" }));
  link.download = `${name}-chart.csv`;
  link.click();
  URL.revokeObjectURL(link.href);
}
