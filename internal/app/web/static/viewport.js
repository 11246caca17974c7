// The stretch of time on show: it follows the latest sample, until the user zooms.
import { byId, find } from "./dom.js";

/** @typedef {import("./plot.js").Range} Range */

/** As many samples as stay apart on the screen. */
const RECENT_SAMPLES = innerWidth < 600 ? 120 : 360;
/** A forecast is best judged beside a past of this many times its length. */
const PAST_PER_HORIZON = 2;
const LONE_SAMPLE_SPAN_MS = 10_000;
/** The axis has no ticks closer than a millisecond. */
const NARROWEST_MS = 5;

const spanMenu = find("span", HTMLSelectElement);
const resetButton = find("unzoom", HTMLButtonElement);

export class Viewport {
  /** @type {Range | null} */
  #zoomed = null;
  /** @type {Range} */
  #shown = [0, 1];
  /** All that there is to show. @type {Range} */
  #whole = [0, 1];
  #onChange;

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.#onChange = onChange;
    for (const [id, scale, shift] of /** @type {const} */ ([["zoom-in", 0.5, 0], ["zoom-out", 2, 0], ["earlier", 1, -0.5], ["later", 1, 0.5]])) {
      byId(id).addEventListener("click", () => {
        const span = this.#shown[1] - this.#shown[0];
        const middle = this.#shown[0] + (0.5 + shift) * span;
        this.zoomTo([middle - (scale * span) / 2, middle + (scale * span) / 2]);
      });
    }
    resetButton.addEventListener("click", () => this.zoomTo(null));
    byId("timelines").addEventListener("dblclick", () => this.zoomTo(null));
    spanMenu.addEventListener("change", () => this.zoomTo(null));
  }

  get zoomed() {
    return this.#zoomed && this.#shown;
  }

  /** @param {Range | null} range null follows the latest sample again */
  zoomTo(range) {
    this.#zoomed = range;
    if (range) this.#shown = range;
    this.#onChange();
  }

  /**
   * @param {number[]} times of the samples, at least one
   * @param {number} horizon milliseconds from the latest sample to the forecast's end
   * @returns {Range} the times to show
   */
  range(times, horizon) {
    const latest = times[times.length - 1];
    const samples = spanMenu.value === "auto" ? RECENT_SAMPLES : Number(spanMenu.value);
    const oldest = Math.min(times[0], latest - (latest === times[0] ? LONE_SAMPLE_SPAN_MS : NARROWEST_MS));
    let start = times.length > samples ? Math.min(times[times.length - samples], latest - NARROWEST_MS) : oldest;
    if (spanMenu.value === "auto") start = Math.max(oldest, Math.min(start, latest - PAST_PER_HORIZON * horizon));
    const end = latest + Math.max(horizon, (latest - start) / 50);
    this.#whole = [oldest, end];
    this.#shown = this.#zoomed ? this.#confine(this.#zoomed) : [start, end];
    resetButton.disabled = !this.#zoomed;
    return this.#shown;
  }

  /**
   * @param {Range} range
   * @returns {Range} the nearest one that lies within the whole
   */
  #confine([from, to]) {
    const [first, last] = this.#whole;
    const span = Math.min(Math.max(to - from, NARROWEST_MS), last - first);
    const start = Math.min(Math.max(from, first), last - span);
    return [start, start + span];
  }
}
