// How good the forecasts were, by lead.
import { fetchScore, poll } from "./api.js";
import { moment } from "./clock.js";
import { byId, element, find, setChildren, setOptions, setText, toned } from "./dom.js";
import { count, duration, number, percent } from "./format.js";

const REFRESH_MS = 10_000;

const channelMenu = find("score-channel", HTMLSelectElement);
const periodMenu = find("score-period", HTMLSelectElement);

let sensor = "";
/** @type {import("./api.js").Score[]} */
let scores = [];

const hurry = poll(async () => {
  const asked = sensor;
  const answer = asked ? await fetchScore(asked) : [];
  if (asked === sensor) {
    scores = answer;
    draw();
  }
  return REFRESH_MS;
}, console.warn);

/** @param {string} name empty for none */
export function showScore(name) {
  [sensor, scores] = [name, []];
  draw();
  hurry();
}

function draw() {
  const channels = [...new Set(scores.map((score) => score.name))];
  setOptions(channelMenu, channels, 0);
  const rows = scores.filter(({ name, period }) => name === channels[channelMenu.selectedIndex] && period === periodMenu.value);
  byId("score").hidden = scores.length === 0;
  setText(byId("score-text"), rows.length
    ? `Root mean squared error against the readings since ${moment(Math.min(...rows.map((row) => row.from)))}, in the channel's units. The least is marked.`
    : "No forecast has been checked in this period.");
  setChildren(byId("score-rows"), rows, (row) => {
    const errors = [row.error, row.error_hold, row.count_yesterday ? row.error_yesterday : NaN];
    const least = Math.min(...errors.filter(Number.isFinite));
    return element("tr", "",
      element("td", "", duration(row.lead, 2)),
      ...errors.map((error) => element("td", "", error === least ? toned("good", element("b", "", number(error))) : Number.isNaN(error) ? "–" : number(error))),
      element("td", "", percent(row.coverage)),
      element("td", "", count(row.count)));
  });
}

for (const menu of [channelMenu, periodMenu]) menu.addEventListener("change", draw);
