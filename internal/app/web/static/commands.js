// What a sensor can be told, if the server takes commands, and the mutes that are in force.
import { command } from "./api.js";
import { moment } from "./clock.js";
import { byId, element, find, setChildren, setText, toned } from "./dom.js";
import { EVENTS } from "./events.js";
import { capitalised } from "./format.js";
import { readable } from "./names.js";

const kindMenu = find("mute-kind", HTMLSelectElement);
const spanMenu = find("mute-for", HTMLSelectElement);
const channelMenu = find("command-channel", HTMLSelectElement);
kindMenu.append(...Object.entries(EVENTS).map(([kind, { label }]) => new Option(label, kind)));

let sensor = "";
let onDone = () => {};

/** @param {() => void} callback told of each command that was carried out */
export function followCommands(callback) {
  onDone = callback;
}

/**
 * @param {"mute" | "replaced" | "forget"} verb
 * @param {import("./api.js").Command} body
 */
async function send(verb, body) {
  const { done, text } = await command(sensor, verb, body).catch(() => ({ done: false, text: "rknnd did not answer" }));
  setText(toned(done ? "good" : "bad", byId("receipt")), `${capitalised(text)}.`);
  if (done && verb === "forget") location.hash = find("back", HTMLAnchorElement).hash;
  else if (done) onDone();
}

/**
 * @param {string} label
 * @param {import("./api.js").Command} mute
 */
function muteButton(label, mute) {
  const button = element("button", "command", label);
  button.addEventListener("click", () => send("mute", mute));
  return button;
}

/** @param {import("./api.js").SensorEvent} event */
export const muteForADay = ({ kind, channel }) => muteButton("Mute for a day", { kind, channel, for: "1d" });

/**
 * @param {string} name of the sensor
 * @param {import("./api.js").View} view
 */
export function showCommands(name, { commands, status }) {
  if (name !== sensor) setText(byId("receipt"), "");
  sensor = name;
  byId("sensor").classList.toggle("commanded", commands);
  const chosen = channelMenu.value;
  const options = ["", ...status.channels.map((channel) => channel.name)];
  if (setChildren(channelMenu, options, (channel) => new Option(channel || "All channels", channel))) channelMenu.value = options.includes(chosen) ? chosen : "";
  setChildren(byId("mutes"), status.mutes, ({ kind, channel, until }) => element("li", "",
    element("span", "", `${kind ? `“${EVENTS[kind].label}” is` : "All events are"} muted${channel && ` on ${channel}`} until ${moment(until)}.`),
    muteButton("Unmute", { kind, channel, for: "0" })));
}

byId("mute").addEventListener("click", () => send("mute", { kind: kindMenu.value, channel: channelMenu.value, for: spanMenu.value }));
byId("replaced").addEventListener("click", () => {
  const channel = channelMenu.value;
  if (confirm(`Start the level, the noise and the baselines of ${channel || "every channel"} afresh? The seasons stay.`)) send("replaced", { channel });
});
byId("forget").addEventListener("click", () => confirm(`Forget all that ${readable(sensor)} has learned? This cannot be undone.`) && send("forget", {}));
