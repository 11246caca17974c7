// The histogram of what was taken for noise, beside the normal curve of the same spread.
import { byId, find, setOptions, setText } from "./dom.js";
import { count, number, plural } from "./format.js";
import { drawable, Plot } from "./plot.js";
import { robustSpread } from "./series.js";

const BINS = 33;
/** The chart reaches this many spreads to each side; the outer bars take in what lies beyond. */
const REACH = 5;
/** A reading passes through if the state is off it by no more than this share of a usual step between readings. */
const UNCHANGED = 1e-3;

const menu = find("noise-channel", HTMLSelectElement);
const plot = new Plot(byId("noise"), { height: 180, hideY: true });

/**
 * @param {import("./api.js").Channel[]} channels
 * @param {import("./series.js").Series} states
 */
export function drawHistogram(channels, states) {
  setOptions(menu, channels.map((channel) => channel.name), 0);
  const { reading, value } = states.channels[menu.selectedIndex];
  const steps = reading.filter(Number.isFinite).map((read, i, all) => read - all[i - 1]);
  const least = UNCHANGED * robustSpread(steps.filter((step) => step !== 0));
  const removed = reading.map((read, i) => read - value[i]).filter(drawable).map((noise) => (Math.abs(noise) <= least ? 0 : noise));
  const spread = robustSpread(removed);
  const edge = REACH * spread || Math.max(...removed.map(Math.abs), 0) || 1;
  const width = (2 * edge) / BINS;

  const counts = Array.from({ length: BINS }, () => 0);
  for (const value of removed) counts[Math.min(Math.max(Math.floor((value + edge) / width), 0), BINS - 1)]++;
  const beyond = removed.filter((value) => Math.abs(value) > edge).length;

  const xs = Array.from({ length: 4 * BINS + 1 }, (_, i) => -edge + (i * width) / 4);
  const peak = spread && (removed.length * width) / (spread * Math.sqrt(2 * Math.PI));
  const normal = xs.map((x) => peak * Math.exp(-0.5 * (x / spread) ** 2));

  setText(byId("noise-text"), caption(removed, spread, beyond));
  const top = 1.05 * Math.max(1, peak, ...counts);
  plot.draw([-edge, edge], [0, top], (pen) => {
    counts.forEach((inBin, bin) => {
      const height = inBin && Math.max(inBin, top / 30); // a lone outlier must still show
      const [left, right] = [0.08, 0.92].map((part) => -edge + (bin + part) * width);
      const outlying = beyond > 0 && (bin === 0 || bin === BINS - 1);
      pen.fill(pen.trace([left, left, right, right], [0, height, height, 0]), outlying ? "bad" : "reading", 0.6);
    });
    if (spread) pen.stroke(pen.trace(xs, normal), "state", 2);
  });
}

/**
 * @param {number[]} removed
 * @param {number} spread
 * @param {number} outliers
 */
function caption(removed, spread, outliers) {
  const readings = plural(removed.length, "reading");
  if (spread === 0) return `${count(removed.filter((value) => value === 0).length)} of ${readings} passed through unchanged.`;
  const curve = `Reading minus state for ${readings}, and a normal curve of spread ${number(spread, 2)}.`;
  return outliers ? `${curve} Red: ${plural(outliers, "outlier")}.` : curve;
}
