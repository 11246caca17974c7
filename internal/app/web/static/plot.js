// What the three kinds of chart share: a uPlot for axes, grid and cursor, and a pen for drawing in data units.
import { isUptime, tickLabels } from "./clock.js";
import { measured, NEGLIGIBLE } from "./format.js";

/** @typedef {[number, number]} Range */
/** @typedef {"reading" | "state" | "forecast" | "good" | "warn" | "bad" | "muted" | "grid" | "card"} Colour */

const FONT_SIZE = 11;
const FONT_FAMILY = "Inter, system-ui, sans-serif";
const CHARACTER_WIDTH = 7;
const MIN_AXIS_WIDTH = 44;
const RIGHT_PADDING = 24;
const MARGIN = 0.08;
const HUGE = 1e100;
/** Values that differ by less than this share differ by rounding alone. */
const ROUNDING = 1e-12;
/** A shorter drag, in CSS pixels, is a click. */
const MIN_DRAG = 8;

/** @param {Colour} name a variable of theme.css */
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** The filter takes larger values for no reading, and their differences overflow. @param {number} value */
export const drawable = (value) => Math.abs(value) <= HUGE;

/**
 * A range that holds the drawable values with a margin, and is never empty.
 * @param {number[]} values
 * @returns {Range}
 */
export function rangeOf(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (drawable(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high || Math.max(-low, high) < NEGLIGIBLE) return [-1, 1];
  const constant = high - low <= ROUNDING * Math.abs(high);
  const margin = MARGIN * (constant ? Math.abs(high) : high - low);
  return [low - margin, high + margin];
}

/**
 * Keeps the range on show while it holds the wanted one and is not much larger, so that a live chart does not jitter.
 * @param {Range} shown
 * @param {Range} wanted
 * @returns {Range}
 */
export function steady(shown, wanted) {
  const span = wanted[1] - wanted[0];
  const slack = (MARGIN / 2) * span;
  const holds = shown[0] <= wanted[0] + slack && wanted[1] - slack <= shown[1];
  return holds && shown[1] - shown[0] < 1.4 * span ? shown : wanted;
}

/** Draws on a plot in the units of its axes. NaN lifts the pen. */
export class Pen {
  /** @param {uPlot} chart */
  constructor(chart) {
    this.chart = chart;
    this.context = chart.ctx;
  }

  /**
   * @param {number} x
   * @param {number} y
   * @returns {[number, number]} canvas pixels
   */
  at(x, y) {
    return [this.chart.valToPos(x, "x", true), this.chart.valToPos(y, "y", true)];
  }

  /**
   * @param {number[]} xs
   * @param {number[]} ys
   */
  trace(xs, ys) {
    const path = new Path2D();
    let down = false;
    xs.forEach((x, i) => {
      const present = Number.isFinite(x) && Number.isFinite(ys[i]);
      if (present) path[down ? "lineTo" : "moveTo"](...this.at(x, ys[i]));
      down = present;
    });
    return path;
  }

  /**
   * @param {number[]} xs
   * @param {number[]} ys
   * @param {number} radius in CSS pixels
   */
  circles(xs, ys, radius) {
    const path = new Path2D();
    const size = radius * devicePixelRatio;
    xs.forEach((x, i) => {
      if (!Number.isFinite(x) || !Number.isFinite(ys[i])) return;
      const [left, top] = this.at(x, ys[i]);
      path.moveTo(left + size, top);
      path.arc(left, top, size, 0, 2 * Math.PI);
    });
    return path;
  }

  /**
   * @param {Path2D} path
   * @param {Colour} name
   * @param {number} width in CSS pixels
   */
  stroke(path, name, width, opacity = 1) {
    Object.assign(this.context, { strokeStyle: colour(name), lineWidth: width * devicePixelRatio, lineJoin: "round", globalAlpha: opacity });
    this.context.stroke(path);
  }

  /**
   * @param {Path2D} path
   * @param {Colour} name
   */
  fill(path, name, opacity = 1) {
    Object.assign(this.context, { fillStyle: colour(name), globalAlpha: opacity });
    this.context.fill(path);
  }

  /**
   * @param {Path2D} path
   * @param {Colour} name
   */
  dash(path, name, width = 1.25) {
    this.context.setLineDash([5 * devicePixelRatio, 4 * devicePixelRatio]);
    this.stroke(path, name, width);
    this.context.setLineDash([]);
  }

  /**
   * Writes to the right of a point and above it, but always inside the plot, with a halo that parts it from what lies behind.
   * @param {string} text
   * @param {number} x
   * @param {number} y
   * @param {Colour} name
   * @param {number} line how many lines to leave free at the top
   * @returns {number} the x at which the text ends
   */
  label(text, x, y, name, line = 0) {
    const { context, chart } = this;
    const { bbox } = chart;
    const [size, gap] = [FONT_SIZE * devicePixelRatio, 4 * devicePixelRatio];
    Object.assign(context, {
      font: `600 ${size}px ${FONT_FAMILY}`, textAlign: "left", textBaseline: "alphabetic", lineJoin: "round",
      fillStyle: colour(name), strokeStyle: colour("card"), lineWidth: gap, globalAlpha: 1,
    });
    const { width } = context.measureText(text);
    const [across, down] = this.at(x, y);
    const left = Math.min(Math.max(across, bbox.left) + gap, bbox.left + bbox.width - width - gap);
    const bottom = Math.min(Math.max(down - gap, bbox.top + size + line * (size + gap)), bbox.top + bbox.height - gap);
    context.strokeText(text, left, bottom);
    context.fillText(text, left, bottom);
    return chart.posToVal(left + width + gap, "x", true);
  }
}

/**
 * @param {number} value
 * @param {number} step between ticks
 */
const tickLabel = (value, step) => (Math.abs(value) < step / 2 ? "0" : measured(value, step));

/**
 * The round steps that an axis may have. uPlot's own end at about 1e32.
 * @type {uPlot.Axis.Incrs}
 */
const roundSteps = (_chart, _axis, low, high) =>
  [-2, -1, 0, 1].flatMap((shift) => [1, 2, 5].map((digit) => Number(`${digit}e${Math.floor(Math.log10(high - low)) + shift}`)));

/**
 * The pixels that a tick's label needs on an x axis.
 * @param {number} low
 * @param {number} high
 */
const labelRoom = (low, high) => 20 + CHARACTER_WIDTH * tickLabel(high, (high - low) / 2).length;

/**
 * Labels a time axis, but for a last tick whose label would be cut off.
 * @param {uPlot} chart
 * @param {number[]} ticks
 * @param {number} step between them
 * @param {number} clock
 */
function clockLabels(chart, ticks, step, clock) {
  const edge = chart.bbox.width / devicePixelRatio + RIGHT_PADDING;
  return tickLabels(ticks, step, isUptime(clock)).map((label, i) => {
    const longest = Math.max(...label.split("\n").map((line) => line.length));
    return chart.valToPos(ticks[i], "x") + (CHARACTER_WIDTH * longest) / 2 > edge ? "" : label;
  });
}

/**
 * @typedef {object} PlotOptions
 * @property {number} height in CSS pixels
 * @property {number} [clock] makes x a time in epoch milliseconds, on the same kind of clock as this one
 * @property {boolean} [bareX] leaves the x axis without labels
 * @property {boolean} [hideY]
 * @property {{width: number}} [gutter] the widest y axis so far, shared by plots whose x axes must line up
 * @property {(x: number | null) => void} [onHover] told the x under the pointer, or null when it leaves
 * @property {(range: Range) => void} [onDrag] told the range of x that the pointer was dragged across
 */

/** A chart that follows its container's width. */
export class Plot {
  /** @type {(pen: Pen) => void} */
  #paint = () => {};
  /** @type {{x: Range, y: Range}} */
  #ranges = { x: [0, 1], y: [0, 1] };
  #chart;
  #resizer;

  /**
   * @param {HTMLElement} container
   * @param {PlotOptions} options
   */
  constructor(container, { height, clock, bareX, hideY, gutter, onHover, onDrag }) {
    /** @type {uPlot.Axis} */
    const axis = {
      font: `${FONT_SIZE}px ${FONT_FAMILY}`,
      stroke: () => colour("muted"),
      grid: { stroke: () => colour("grid"), width: 1 },
      ticks: { show: false },
      values: (_chart, ticks, _axis, _space, step) => ticks.map((tick) => tickLabel(tick, step)),
    };
    /** @type {uPlot.Axis} */
    const xAxis = clock === undefined
      ? { size: 24, incrs: roundSteps, space: (_chart, _axis, low, high) => labelRoom(low, high) }
      : { size: bareX ? 6 : 38, space: 84, values: (chart, ticks, _axis, _space, step) => (bareX ? [] : clockLabels(chart, ticks, step, clock)) };
    /** @param {uPlot} chart */
    const hover = ({ cursor: { left = -1 }, posToVal }) => onHover?.(left < 0 ? null : posToVal(left, "x"));
    /** @type {uPlot.Options} */
    const options = {
      width: container.clientWidth,
      height,
      padding: [6, RIGHT_PADDING, 0, hideY ? 16 : 0],
      ms: 1,
      ...(clock !== undefined && isUptime(clock) && { tzDate: (time) => uPlot.tzDate(new Date(time), "UTC") }),
      legend: { show: false },
      cursor: { show: Boolean(onHover), y: false, points: { show: false }, drag: { x: false, y: false } },
      scales: { x: { time: clock !== undefined, range: () => this.#ranges.x }, y: { range: () => this.#ranges.y } },
      series: [{}, { paths: () => null, points: { show: false } }],
      axes: [
        { ...axis, ...xAxis },
        { ...axis, show: !hideY, space: 26, incrs: roundSteps, size: (_chart, labels) => axisWidth(labels, gutter) },
      ],
      hooks: {
        // The axis may have moved under a pointer that rests.
        draw: [(chart) => this.#clipAndPaint(chart), hover],
        setCursor: [hover],
      },
    };
    this.#chart = new uPlot(options, [this.#ranges.x, this.#ranges.y], container);
    // A container that is hidden has no width.
    this.#resizer = new ResizeObserver(() => container.clientWidth && this.#chart.setSize({ width: container.clientWidth, height }));
    this.#resizer.observe(container);
    if (onDrag) followDrags(this.#chart, onDrag);
  }

  /**
   * @param {Range} x
   * @param {Range} y
   * @param {(pen: Pen) => void} paint called now, and again whenever the chart is resized
   */
  draw(x, y, paint) {
    this.#ranges = { x, y };
    this.#paint = paint;
    this.#chart.setData([x, y]);
  }

  /** @param {number | null} x where to put the cursor, or null to take it away */
  point(x) {
    this.#chart.setCursor({ left: x === null ? -10 : Math.max(this.#chart.valToPos(x, "x"), 0), top: x === null ? -10 : 1 });
  }

  destroy() {
    this.#resizer.disconnect();
    this.#chart.destroy();
  }

  /** @param {uPlot} chart */
  #clipAndPaint(chart) {
    const { ctx, bbox } = chart;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, 0, bbox.width, bbox.top + bbox.height);
    ctx.clip();
    this.#paint(new Pen(chart));
    ctx.restore();
  }
}

/**
 * @param {string[] | null} labels
 * @param {{width: number}} gutter
 */
function axisWidth(labels, gutter = { width: 0 }) {
  gutter.width = Math.max(gutter.width, MIN_AXIS_WIDTH, ...(labels ?? []).map((label) => 10 + CHARACTER_WIDTH * label.length));
  return gutter.width;
}

/**
 * uPlot's own selection follows a mouse alone. Pointer events serve a finger too.
 * @param {uPlot} chart
 * @param {(range: Range) => void} onDrag
 */
function followDrags(chart, onDrag) {
  const { over } = chart;
  /** @type {number | null} */
  let start = null;
  /** @param {PointerEvent} event */
  const place = (event) => Math.min(Math.max(event.clientX - over.getBoundingClientRect().left, 0), over.clientWidth);
  /** @param {number[]} ends in CSS pixels */
  const shade = (...ends) =>
    chart.setSelect({ left: Math.min(...ends), width: Math.max(...ends) - Math.min(...ends), top: 0, height: over.clientHeight }, false);

  over.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    start = place(event);
    over.setPointerCapture(event.pointerId);
  });
  over.addEventListener("pointermove", (event) => start === null || shade(start, place(event)));
  over.addEventListener("pointerup", (event) => {
    if (start === null || Math.abs(place(event) - start) < MIN_DRAG) return;
    const [from, to] = [start, place(event)].sort((a, b) => a - b).map((left) => chart.posToVal(left, "x"));
    onDrag([from, to]);
  });
  over.addEventListener("lostpointercapture", () => {
    start = null;
    shade(0);
  });
}
