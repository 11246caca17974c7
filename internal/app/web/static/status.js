// A sensor's status in plain words. The verdicts are the server's; nothing is judged here.
import { byId, element, setChildren, setText, toned } from "./dom.js";
import { capitalised, duration, NEGLIGIBLE, number, percent, plural } from "./format.js";
import { readable } from "./names.js";

/** @typedef {import("./api.js").ChannelStatus} ChannelStatus */

/** @type {Record<string, import("./plot.js").Colour>} */
const TONES = { "helps": "good", "ties": "state", "is worse": "warn", "too few rows": "muted", "input": "muted" };
const NONE = "–";

/** @param {import("./api.js").View} view */
export function showStatus({ status, conclusion, note }) {
  const facts = [plural(status.samples, "sample"), plural(status.refits, "fit") + (status.work ? `, about ${duration(status.work, 2)} of CPU` : "")];
  if (status.interval) facts.splice(1, 0, `one every ${duration(status.interval)}`);
  if (status.rejects) facts.push(plural(status.rejects, "reject"));
  setText(byId("facts"), facts.join(" · "));

  toned(TONES[conclusion.grade], byId("verdict"));
  setText(byId("verdict-title"), conclusion.title);
  setChildren(byId("verdict-text"), conclusion.findings, (finding) => element("li", "", finding));
  setText(byId("note"), note);
  setChildren(byId("warnings"), status.warnings, (warning) => element("li", "", warning));
}

/** @type {[string, (channel: ChannelStatus) => string][]} */
const COLUMNS = [
  ["Kind", ({ kind }) => capitalised(kind)],
  ["Denoised by", ({ learned }) => (learned ? "Learned model" : "Plain filter")],
  ["Noise (SD)", (channel) => (channel.noise_sd > NEGLIGIBLE ? number(channel.noise_sd, 2) : "None")],
  ["Noise memory", (channel) => (channel.noise_memory ? duration(channel.noise_memory, 2) : "None")],
  ["Seasons", ({ seasons }) => capitalised(seasons.join(", ")) || "None"],
  ["Peers", ({ peers }) => peers.map(readable).join(", ") || "None"],
  ["Inside the band", ({ coverage }) => (coverage ? percent(coverage) : NONE)],
];
byId("channel-heads").append(...["Channel", "Verdict", ...COLUMNS.map(([head]) => head)].map((head) => element("th", "", head)));

/** @param {ChannelStatus} channel */
function reasonOf({ input, input_help: help, verdict_reason: reason }) {
  const share = percent(help);
  if (input) return share === "0%" ? "has not helped a forecast yet" : `knowing it ahead removes up to ${share} of a forecast's squared error`;
  return share === "0%" ? reason : `${reason}; a plan of its inputs removes ${share} of its forecasts' squared error`;
}

/** @param {ChannelStatus[]} channels */
export function showChannels(channels) {
  const rows = channels.map((channel) =>
    [channel.name, channel.verdict, reasonOf(channel), ...COLUMNS.map(([, cell]) => (channel.input ? NONE : cell(channel)))]);
  setChildren(byId("channel-rows"), rows, ([name, verdict, reason, ...cells]) => element("tr", "",
    element("td", "", name),
    element("td", "", toned(TONES[verdict], element("span", "badge", verdict)), element("span", "muted", reason)),
    ...cells.map((text, i) => {
      const cell = element("td", "", text);
      cell.dataset.label = COLUMNS[i][0];
      return cell;
    })));
}
