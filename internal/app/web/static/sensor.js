// The sensor on show: keeps its window of samples up to date, and hands it to the charts.
import { linkTo, remember } from "./address.js";
import { exportURL, fetchView, fetchWindow, poll } from "./api.js";
import { isUptime, zoneNote } from "./clock.js";
import { followCommands, muteForADay, showCommands } from "./commands.js";
import { byId, find, setChildren, setOptions, setText } from "./dom.js";
import { downloadChart } from "./download.js";
import { account, banner, episodes, logEntry, when } from "./events.js";
import { ago } from "./format.js";
import { drawHistogram } from "./histogram.js";
import { readable } from "./names.js";
import { drawPortrait } from "./portrait.js";
import { showScore } from "./score.js";
import { countBefore, join, received, slice } from "./series.js";
import { showChannels, showStatus } from "./status.js";
import { Timeline } from "./timeline.js";
import { Viewport } from "./viewport.js";

/** @typedef {import("./api.js").View} View */
/** @typedef {import("./series.js").Series} Series */

/** As in view.go. */
const CHANNELS_PER_PAGE = 6;
/** The histogram and the portrait are of this many of the latest samples. */
const SUMMED_SAMPLES = 1000;
const LISTED_EVENTS = 6;
/** Timelines share this many pixels of height, down to a floor each. */
const TIMELINES_HEIGHT = 420;
const MIN_TIMELINE_HEIGHT = 120;
/** Milliseconds between requests: a smooth scroll while samples flow, doubling up to a rest while none come. */
const FLOWING_MS = 80;
const RESTING_MS = 2000;
/** A forecast to a chosen horizon is computed for each request. */
const CHOSEN_HORIZON_MS = 500;
/** A long window takes long to draw, and must leave the browser time for the user. */
const REST_PER_DRAWING = 4;
/** Words and scores change no faster than they can be read. */
const WORDS_MS = 1000;

/** @type {[string, string, number][]} as asked for, as shown, and in seconds */
const HORIZONS = [
  ["100ms", "0.1 s", 0.1], ["1s", "1 s", 1], ["5s", "5 s", 5], ["30s", "30 s", 30], ["2m", "2 min", 120], ["10m", "10 min", 600],
  ["1h", "1 hour", 3600], ["6h", "6 hours", 21_600], ["24h", "1 day", 86_400], ["3d", "3 days", 259_200], ["7d", "1 week", 604_800],
  ["30d", "30 days", 2_592_000], ["365d", "1 year", 31_536_000],
];
/** The horizons on offer, in samples: up to a week, for a sensor that is read every few seconds. */
const [NEAREST_HORIZON, FARTHEST_HORIZON] = [4, 150_000];

const pageMenu = find("channel-page", HTMLSelectElement);
const horizonMenu = find("horizon", HTMLSelectElement);
const spanMenu = find("span", HTMLSelectElement);
const pauseButton = byId("pause");
const viewport = new Viewport(() => {
  keepPlace();
  redraw();
  if (horizon) hurry(); // for finer steps
});

let name = "";
/** The horizon that was chosen, or empty, and the page of channels from 0. */
let [horizon, page] = ["", 0];
let paused = false;
let rest = FLOWING_MS;
let wordsDue = 0;
/** The events that the banners are of. @type {import("./api.js").SensorEvent[]} */
let worded = [];
/**
 * The latest answer, when it came, the first channel that it is of, and the states of all answers so far.
 * @type {{view: View, at: number, first: number, states: Series} | null}
 */
let shown = null;
/** @type {Timeline[]} */
let timelines = [];
/** What they last drew. @type {import("./timeline.js").Scene[]} */
let scenes = [];
/** Names the sensor and channels that the timelines were made for. */
let timelinesFor = "";
/** The query whose answer was drawn last. */
let drawnFor = "";

function query() {
  const [from, to] = ((horizon && viewport.zoomed) || ["", ""]).map(String);
  return { name, first: String(page * CHANNELS_PER_PAGE), horizon, from, to };
}
const hurry = poll(refresh, console.warn);

/**
 * @param {string} sensor empty for none
 * @param {URLSearchParams} settings from the address
 */
export function showSensor(sensor, settings) {
  [name, shown, wordsDue] = [sensor, null, 0];
  horizon = HORIZONS.find(([value]) => value === settings.get("horizon"))?.[0] ?? "";
  page = Math.max(Math.floor(Number(settings.get("channels"))) - 1, 0) || 0;
  spanMenu.selectedIndex = Math.max([...spanMenu.options].findIndex((option) => option.value === settings.get("span")), 0);
  byId("sensor").hidden = byId("absent").hidden = true;
  find("export", HTMLAnchorElement).href = exportURL(name);
  const [from, to] = ["from", "to"].map((key) => Number(settings.get(key) ?? NaN));
  viewport.zoomTo(from < to && Number.isFinite(to - from) ? [from, to] : null);
  showScore(name);
  setPaused(false);
}

function keepPlace() {
  const [from, to] = viewport.zoomed?.map((time) => String(Math.round(time))) ?? ["", ""];
  if (name) remember(linkTo(name, { horizon, span: spanMenu.selectedIndex ? spanMenu.value : "", channels: page ? String(page + 1) : "", from, to }));
}

/** @returns {Promise<number>} the milliseconds until it is worth asking again */
async function refresh() {
  showAges();
  if (!name || paused) return RESTING_MS;
  const [asked, start] = [query(), performance.now()];
  const first = Number(asked.first);
  const before = shown?.first === first ? shown : null;
  const view = await fetchView({ ...asked, cursor: String(before?.view.cursor ?? 0) });
  const states = view && await extend(view, before, asked);
  if (paused || JSON.stringify(asked) !== JSON.stringify(query())) return 0;

  byId("sensor").hidden = !view;
  byId("absent").hidden = Boolean(view);
  if (!view || !states) {
    shown = null;
    setText(byId("absent"), `${readable(name)} has no state. It appears here with its next good sample.`);
    return RESTING_MS;
  }
  shown = { view, at: performance.now(), first, states };
  const flowing = states.times.at(-1) !== before?.states.times.at(-1);
  const drawing = performance.now();
  if (flowing || drawing >= wordsDue || JSON.stringify(asked) !== drawnFor) redraw();
  drawnFor = JSON.stringify(asked);
  rest = flowing ? FLOWING_MS : Math.min(2 * rest, RESTING_MS);
  return Math.max(rest, asked.horizon ? CHOSEN_HORIZON_MS : 0, REST_PER_DRAWING * (performance.now() - (asked.horizon ? start : drawing)));
}

/**
 * Puts the states of an answer behind those that came before, which are fetched if the answer does not follow on from the last.
 * @param {View} view
 * @param {typeof shown} before
 * @param {Record<"name" | "first", string>} asked
 * @returns {Promise<Series | null>} null if there is no state at all
 */
async function extend(view, before, asked) {
  const news = received(view.states);
  let earlier = before?.states;
  if (!earlier || !view.continues || earlier.channels.length !== news.channels.length) {
    const whole = received(await fetchWindow(asked));
    if (whole.channels.length !== news.channels.length) return news.times.length ? news : null;
    earlier = slice(whole, 0, countBefore(whole.times, news.times[0] ?? Infinity));
  }
  const states = slice(join(earlier, news), -view.window);
  return states.times.length ? states : null;
}

export function redraw() {
  if (!shown) return;
  const { view, first, states } = shown;
  const latest = states.times[states.times.length - 1];
  if (makeTimelines(view.channels, latest) || performance.now() >= wordsDue) {
    wordsDue = performance.now() + WORDS_MS;
    showWords(view, first);
  }
  drawTimelines(view, states);
  const summed = slice(states, -SUMMED_SAMPLES);
  drawPortrait(view.channels, summed, view.forecast);
  drawHistogram(view.channels, summed);
}

/**
 * @param {View} view
 * @param {number} first channel on show
 */
function showWords(view, first) {
  const { status, refusal, channels, open, muted, events } = view;
  setText(byId("name"), readable(name));
  byId("name").title = name;
  setText(byId("refusal"), refusal);
  byId("limit-key").hidden = channels.every((channel) => channel.limits.length === 0);
  showStatus(view);
  showChannels(status.channels.slice(first, first + CHANNELS_PER_PAGE));
  showCommands(name, view);
  // A banner outlasts changes of its figures, and so does the focus on its button.
  worded = [...open, ...muted];
  setChildren(byId("open-events"), worded.map(({ kind, channel }, i) => [kind, channel, i < open.length]), (_, i) => {
    const made = banner(worded[i], i >= open.length);
    if (i < open.length) made.append(muteForADay(worded[i]));
    return made;
  });
  showAges();
  byId("sensor-events").hidden = events.length === 0;
  setChildren(byId("sensor-event-rows"), events.slice(0, LISTED_EVENTS), (event) => logEntry(event, false));
  offerPages(status.channels.length);
  offerHorizons(status.interval);
}

/** Ages grow whether or not anything new comes. */
function showAges() {
  if (!shown) return;
  const [age, latest] = [shown.view.age + performance.now() - shown.at, shown.states.times[shown.states.times.length - 1]];
  setText(byId("age"), `Latest sample ${ago(age)}`);
  setText(byId("zone"), zoneNote(latest));
  [...byId("open-events").children].forEach(({ children: [, words, time] }, i) => {
    setText(words, account(worded[i], age, latest));
    setText(time, when(worded[i]));
  });
}

/** @param {number} width the number of channels */
function offerPages(width) {
  const pages = Array.from({ length: Math.ceil(width / CHANNELS_PER_PAGE) }, (_, page) =>
    `Channels ${page * CHANNELS_PER_PAGE + 1}–${Math.min((page + 1) * CHANNELS_PER_PAGE, width)}`);
  setOptions(pageMenu, pages, 0);
  pageMenu.selectedIndex = page = Math.min(page, pages.length - 1);
  pageMenu.hidden = pages.length < 2;
}

/** @param {number} interval in seconds */
function offerHorizons(interval) {
  const offered = HORIZONS.filter(([value, , seconds]) =>
    value === horizon || (NEAREST_HORIZON * interval <= seconds && seconds <= FARTHEST_HORIZON * interval));
  const options = [["", "As published"], ...offered.map(([value, label]) => [value, label])];
  if (setChildren(horizonMenu, options, ([value, label]) => new Option(label, value)) || document.activeElement !== horizonMenu) horizonMenu.value = horizon;
}

/**
 * @param {import("./api.js").Channel[]} channels
 * @param {number} clock a time on the sensor's
 * @returns {boolean} whether they are new
 */
function makeTimelines(channels, clock) {
  const signature = JSON.stringify([name, channels, isUptime(clock)]);
  if (signature === timelinesFor) return false;
  timelinesFor = signature;
  for (const timeline of timelines) timeline.destroy();
  const parent = byId("timelines");
  parent.replaceChildren();
  const share = Math.max(Math.floor(Math.min(TIMELINES_HEIGHT / channels.length, 0.6 * innerWidth, 320)), MIN_TIMELINE_HEIGHT);
  const gutter = { width: 0 };
  timelines = channels.map((channel, i) => {
    const bareX = i < channels.length - 1;
    return new Timeline(parent, channel, { height: share + (bareX ? 0 : 32), gutter, bareX, clock, onDrag: (range) => viewport.zoomTo(range) });
  });
  return true;
}

/**
 * @param {View} view
 * @param {Series} states
 */
function drawTimelines({ forecast, status, channels, open, events }, states) {
  const latest = states.times[states.times.length - 1];
  const span = viewport.range(states.times, forecast.end - forecast.issued);
  const past = slice(states, Math.max(countBefore(states.times, span[0]) - 1, 0), countBefore(states.times, span[1]) + 1);
  const passed = countBefore(forecast.times, latest);
  const all = episodes(open, events);
  scenes = channels.map((channel, c) => {
    const [value, least, most, low, high] = /** @type {const} */ (["value", "least", "most", "low", "high"]).map((line) => forecast.channels[c]?.[line].slice(passed) ?? []);
    return {
      span, latest, interval: 1000 * status.interval, merged: forecast.merged,
      past: { times: past.times, ...past.channels[c] },
      ahead: { times: forecast.times.slice(passed, passed + value.length), value, least, most, low, high },
      episodes: all.filter((episode) => episode.channel === "" || episode.channel === channel.name),
    };
  });
  timelines.forEach((timeline, c) => timeline.update(scenes[c]));
  byId("expected-key").hidden = !past.channels.some(({ expected }) => expected.some(Number.isFinite));
}

/** @param {boolean} on */
function setPaused(on) {
  paused = on;
  pauseButton.setAttribute("aria-pressed", String(on));
  setText(pauseButton, on ? "Resume" : "Pause");
  hurry();
}

function catchUp() {
  wordsDue = 0;
  setPaused(false);
}

pauseButton.addEventListener("click", () => setPaused(!paused));
byId("export-chart").addEventListener("click", () => shown && downloadChart(name, shown.view.channels, scenes));
for (const menu of [pageMenu, horizonMenu]) {
  menu.addEventListener("change", () => {
    [horizon, page] = [horizonMenu.value, pageMenu.selectedIndex];
    keepPlace();
    catchUp();
  });
}
followCommands(catchUp);
byId("sensor").addEventListener("change", ({ target }) => target === pageMenu || target === horizonMenu || redraw());
