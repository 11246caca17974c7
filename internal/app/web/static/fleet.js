// The fleet: one page of sensors, which the server has filtered and ordered, and the latest events and rejects.
import { linkTo, remember } from "./address.js";
import { fetchFleet, poll } from "./api.js";
import { moment } from "./clock.js";
import { byId, element, find, setChildren, setText, toned } from "./dom.js";
import { badge, EVENTS, logEntry, mutedBadge, timeless, when } from "./events.js";
import { ago, capitalised, count, duration, measured, plural } from "./format.js";
import { heading, readable } from "./names.js";
import { sparkline } from "./sparkline.js";

/** @typedef {import("./api.js").Fleet} Fleet */
/** @typedef {import("./api.js").FleetRow} FleetRow */

const REFRESH_MS = 1000;
/** A value is shown down to this many of its standard deviations: further digits only flicker. */
const SHOWN_SDS = 10;
/** Nor is it shown finer than this share of itself, so that it fits its cell. */
const FINEST_SHARE = 1e-6;
/** A reading has no deviation, and is shown down to this share. */
const READING_SHARE = 1e-3;

/** @type {Record<import("./api.js").Health, import("./events.js").Look>} */
const HEALTHS = {
  silent: EVENTS.silent,
  rejected: { label: "Only rejects", tone: "bad" },
  warning: { label: "Warning", tone: "warn" },
  warming: { label: "Warming up", tone: "muted" },
  kinematic: { label: "Plain filter", tone: "state" },
  learned: { label: "Learned", tone: "good" },
};

const search = find("search", HTMLInputElement);
const order = find("order", HTMLSelectElement);
const [previous, next] = ["previous", "next"].map((id) => find(id, HTMLButtonElement));

let onShow = false;
/** The health or kind of event that the list is narrowed to. */
let filter = "";
/** The page that was asked for outlasts a time with too few sensors for it, as during a restart. */
let [page, shownPage] = [0, 0];
/** Rows keep their places while a click is under way. */
let pressed = false;
/** The last answer, and when it came. @type {{fleet: Fleet, at: number} | null} */
let last = null;
const query = () => ({ search: search.value, show: filter, order: order.value, page: String(page) });

const hurry = poll(async () => {
  if (!onShow) return REFRESH_MS;
  const asked = query();
  last = { fleet: await fetchFleet(asked), at: performance.now() };
  if (JSON.stringify(asked) === JSON.stringify(query())) draw(last.fleet);
  return REFRESH_MS;
}, () => last && drawRows({ ...last.fleet, now: last.fleet.now + performance.now() - last.at }));

/** @param {URLSearchParams | null} settings from the address, or null if the fleet is not on show */
export function showFleet(settings) {
  onShow = settings !== null;
  if (settings) {
    [search.value, filter] = [settings.get("search") ?? "", settings.get("show") ?? ""];
    order.selectedIndex = Math.max([...order.options].findIndex((option) => option.value === settings.get("order")), 0);
    page = Math.max(Math.floor(Number(settings.get("page"))) - 1, 0) || 0;
    keepPlace();
  }
  hurry();
}

function keepPlace() {
  const link = linkTo("", { ...query(), order: order.selectedIndex ? order.value : "", page: page ? String(page + 1) : "" });
  remember(link);
  find("back", HTMLAnchorElement).href = link;
}

/** @param {number} wanted */
function turnTo(wanted) {
  page = wanted;
  keepPlace();
  hurry();
  scrollTo(0, 0);
}

/** @param {Fleet} fleet */
function draw(fleet) {
  byId("welcome").hidden = fleet.total > 0;
  byId("listing").hidden = fleet.total === 0 && !fleet.counts.rejected;
  drawWelcome(fleet);
  setText(byId("headline"), headline(fleet));
  drawFilters(fleet);
  drawRows(fleet);
  drawPager(fleet);
  byId("fleet-events").hidden = fleet.events.length === 0;
  setChildren(byId("fleet-event-rows"), fleet.events, (event) => logEntry(event, true));
  byId("rejects").hidden = fleet.rejects.length === 0;
  setChildren(byId("reject-rows"), fleet.rejects, ({ received, sensor, reason, detail, payload }) =>
    element("li", "",
      element("header", "", toned("bad", element("span", "badge", reason)), element("span", "", readable(sensor)), element("time", "muted", moment(received))),
      element("p", "muted", detail),
      element("code", "", payload)));
}

/** @param {Fleet} fleet */
function headline({ total, troubled }) {
  if (troubled === 0) return `${plural(total, "sensor")}, no open events`;
  return `${count(troubled)} of ${plural(total, "sensor")} ${troubled === 1 ? "needs" : "need"} attention`;
}

/** @param {string} word */
const quoteForShell = (word) => (/^[\w.:/@-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`);

/** @param {Fleet} fleet */
function drawWelcome({ busURL, subject, topic }) {
  const message = `'{"level": 3.1, "flow": 0.4}'`;
  const [url, sensor] = [busURL || "NATS_URL", subject].map(quoteForShell);
  setText(byId("first-command"), topic ? `mosquitto_pub -L ${quoteForShell(`${busURL}/${topic}`)} -m ${message}` : `nats -s ${url} pub ${sensor} ${message}`);
  byId("replay").hidden = topic !== "";
  setText(byId("replay-command"), `rknnd replay tank.csv --to ${url} --subject ${sensor}`);
}

/** @type {Record<string, import("./events.js").Look>} */
const FILTERS = { "": { label: "All", tone: "muted" }, ...EVENTS, muted: { label: "Muted", tone: "muted" }, ...HEALTHS };
const filterButtons = Object.entries(FILTERS).map(([value, { label, tone }]) => {
  const button = toned(tone, element("button", "dot", label, element("b", "")));
  button.value = value;
  button.addEventListener("click", () => {
    filter = filter === value ? "" : value;
    turnTo(0);
  });
  return button;
});
byId("filters").append(...filterButtons);

/** @param {Fleet} fleet */
function drawFilters({ counts, total }) {
  /** @type {Record<string, number | undefined>} */
  const sensors = { ...counts, "": total + (counts.rejected ?? 0) };
  for (const button of filterButtons) {
    button.hidden = !sensors[button.value] && button.value !== filter;
    button.setAttribute("aria-pressed", String(button.value === filter));
    setText(button.children[0], count(sensors[button.value] ?? 0));
  }
}

/** Each sensor's row outlasts a refresh. @type {Map<string, HTMLLIElement>} */
let rows = new Map();

/** @param {string} name */
function newRow(name) {
  const who = element("div", "who", heading(name), element("p", "", element("span", "dot"), element("span", "muted")));
  const link = element("a", "", who, element("div", "glances"), element("div", "badges"), element("p", "why muted"));
  link.href = linkTo(name);
  return element("li", "", link);
}

/** @param {Fleet} fleet */
function drawRows({ sensors, now }) {
  if (!pressed) {
    rows = new Map(sensors.map(({ name }) => [name, rows.get(name) ?? newRow(name)]));
    arrange(byId("sensors"), [...rows.values()]);
  }
  for (const sensor of sensors) {
    const link = rows.get(sensor.name)?.querySelector("a");
    if (link) drawRow(link, sensor, now);
  }
}

/**
 * Gives the list these items. To move the one with the focus would lose that, so the others move around it.
 * @param {HTMLElement} list
 * @param {HTMLElement[]} items
 */
function arrange(list, items) {
  if (items.length === list.children.length && items.every((item, i) => item === list.children[i])) return;
  const at = items.findIndex((item) => item.contains(document.activeElement));
  for (const child of [...list.children]) if (child !== items[at]) child.remove();
  list.prepend(...items.slice(0, Math.max(at, 0)));
  list.append(...items.slice(at + 1));
}

/**
 * @param {HTMLAnchorElement} link
 * @param {FleetRow} sensor
 * @param {number} now on the server
 */
function drawRow(link, sensor, now) {
  const { health, width, rejects, work, glances, open, events, muted } = sensor;
  const [dot, facts] = link.querySelectorAll("span");
  const [, glancesCell, badgesCell, why] = link.children;
  const age = now - sensor.last_sample;
  link.dataset.health = health;
  toned(events.length ? EVENTS[events[0].kind].tone : "muted", link);
  setText(toned(HEALTHS[health].tone, dot), HEALTHS[health].label);
  setText(facts, [
    health !== "rejected" && ago(age), width > 2 && plural(width, "channel"), rejects && plural(rejects, "reject"),
    order.value === "work" && work && `${duration(work, 2)} of CPU`,
  ].filter(Boolean).join(" · "));
  setText(why, reasons(sensor, now));

  const marked = glances.map((glance) => ({
    ...glance, kind: events.find((event) => event.channel === glance.name)?.kind,
    read: !glance.unread ? "" : glance.value === null ? "not read" : `last read ${ago(age + glance.behind)}`,
  }));
  setChildren(glancesCell, marked, ({ name, value, sd, spark, kind, read }) => {
    const figure = value === null ? "–" : measured(value, Math.max(SHOWN_SDS * sd, (read ? READING_SHARE : FINEST_SHARE) * Math.abs(value)));
    const cell = element("div", read ? "glance unread" : "glance", element("span", "muted", name), element("b", "", figure), sparkline(spark), element("p", "muted", read));
    return kind ? toned(EVENTS[kind].tone, cell) : cell;
  });
  const more = open > events.length ? `+${count(open - events.length)} more` : "";
  const badges = [...events.map((event) => ({ event, muted: false })), ...muted.map((event) => ({ event, muted: true })), ...(more ? [more] : [])];
  setChildren(badgesCell, badges, (item) => (typeof item === "string" ? element("span", "muted", item) : (item.muted ? mutedBadge : badge)(item.event)));
}

/**
 * Why a sensor needs attention: its worst event, or else its first warning, and a reject that is its last word.
 * @param {FleetRow} sensor
 * @param {number} now on the server
 */
function reasons({ events: [worst], warning, reject }, now) {
  // A silence's detail gives its age when it was noticed.
  const event = worst && (worst.kind === "silent" ? `${worst.channel ? `no reading of ${worst.channel}` : "no sample"} ${when(worst)}` : `${timeless(worst)}, ${when(worst)}`);
  return [event || warning, reject && `rejected ${ago(now - reject.received)}: ${reject.detail}`].map((text) => capitalised(text || "")).filter(Boolean).join(" · ");
}

/** @param {Fleet} fleet */
function drawPager({ matches, page: shown, pageSize, sensors }) {
  shownPage = shown;
  const first = shown * pageSize;
  byId("pager").hidden = 0 < matches && matches <= pageSize;
  byId("pages").hidden = matches === 0;
  previous.disabled = shown === 0;
  next.disabled = first + pageSize >= matches;
  setText(byId("matches"), matches ? `${count(first + 1)} to ${count(first + sensors.length)} of ${count(matches)}` : "No sensor matches.");
}

search.addEventListener("input", () => turnTo(0));
order.addEventListener("change", () => turnTo(0));
previous.addEventListener("click", () => turnTo(shownPage - 1));
addEventListener("pointerdown", () => (pressed = true));
for (const type of ["pointerup", "pointercancel", "blur"]) addEventListener(type, () => (pressed = false));
next.addEventListener("click", () => turnTo(shownPage + 1));
