// The top of both pages: the totals, and whether rknnd is working.
import { fetchTotals, poll, Refused } from "./api.js";
import { moment } from "./clock.js";
import { byId, setText, toned } from "./dom.js";
import { count, number, plural } from "./format.js";

const REFRESH_MS = 1000;
/** The rate of samples is an average over this many refreshes. */
const RATE_REFRESHES = 5;

/** @type {{at: number, samples: number}[]} */
let tallies = [];
let answeredAt = 0;

export function followTotals() {
  poll(async () => {
    const totals = await fetchTotals();
    answeredAt = Date.now();
    showTotals(totals);
    showLink(totals.problem && "not ready", totals.problem && `rknnd is not ready: ${totals.problem}`);
    return REFRESH_MS;
  }, (error) => {
    const since = answeredAt ? ` What you see is from ${moment(answeredAt)}.` : "";
    setText(byId("totals"), "");
    if (error instanceof Refused) showLink("refused", error.message + since);
    else showLink("no answer", `rknnd does not answer.${since}`);
  });
}

/**
 * @param {string} fault empty if all is well
 * @param {string} explanation
 */
function showLink(fault, explanation) {
  setText(toned(fault ? "bad" : "good", byId("link")), fault || "live");
  setText(byId("problem"), explanation);
  document.body.classList.toggle("stale", fault !== "");
}

/** @param {import("./api.js").Totals} totals */
function showTotals({ sensors, samples, rejected }) {
  const now = { at: performance.now() / 1000, samples };
  tallies = [...tallies.filter((tally) => tally.samples <= samples).slice(-RATE_REFRESHES), now];
  const rate = (samples - tallies[0].samples) / (now.at - tallies[0].at);
  const parts = [plural(sensors, "sensor")];
  if (Number.isFinite(rate)) parts.push(`${rate < 10 ? number(rate, 2) : count(rate)} samples/s`);
  if (rejected) parts.push(plural(rejected, "reject"));
  setText(byId("totals"), parts.join(" · "));
}
