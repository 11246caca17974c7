// The routes that the page polls. fleet.go, view.go and window.go have the same types.

/** @typedef {"learned" | "kinematic" | "warming" | "warning" | "silent" | "rejected"} Health */
/** @typedef {"beyond" | "silent" | "stuck" | "drift" | "crossing" | "anomaly" | "change"} EventKind */

/**
 * A condition that began, or that cleared. Times are epoch milliseconds on the sensor's clock.
 * @typedef {object} SensorEvent
 * @property {string} sensor
 * @property {number} time
 * @property {EventKind} kind
 * @property {string} channel empty for the whole sensor
 * @property {boolean} active
 * @property {string} detail
 * @property {number} limit
 * @property {number} eta
 * @property {number} since when it set in, or 0 if that is its time
 */

/**
 * @typedef {object} Glance
 * @property {string} name
 * @property {number | null} value the state or, if it is unread, the last reading
 * @property {number} sd
 * @property {boolean} unread
 * @property {number} behind the milliseconds from that reading to the latest sample
 * @property {number[]} spark
 */

/**
 * @typedef {object} FleetRow
 * @property {string} name
 * @property {Health} health
 * @property {number} last_sample
 * @property {string} warning its first
 * @property {number} rejects
 * @property {number} work the seconds of CPU that its fits have taken
 * @property {Reject | null} reject its last, if no sample has come since
 * @property {SensorEvent[]} muted
 * @property {number} width the number of channels
 * @property {Glance[]} glances
 * @property {number} open the number of open events
 * @property {SensorEvent[]} events the worst of them
 */

/** @typedef {{received: number, sensor: string, reason: string, detail: string, payload: string}} Reject */

/**
 * @typedef {object} Totals
 * @property {string} problem
 * @property {number} sensors
 * @property {number} samples
 * @property {number} rejected
 */

/**
 * @typedef {object} Fleet
 * @property {number} now
 * @property {string} busURL
 * @property {string} subject
 * @property {string} topic empty unless rknnd is a client of an MQTT broker
 * @property {number} total
 * @property {number} troubled the sensors with an open event
 * @property {Partial<Record<Health | EventKind | "muted", number>>} counts
 * @property {number} matches
 * @property {number} page from 0
 * @property {number} pageSize
 * @property {FleetRow[]} sensors
 * @property {SensorEvent[]} events
 * @property {Reject[]} rejects
 */

/**
 * @typedef {object} ChannelStatus
 * @property {string} name
 * @property {boolean} input
 * @property {boolean} learned
 * @property {string} kind
 * @property {number} noise_sd
 * @property {number} noise_memory
 * @property {string[]} seasons
 * @property {string[]} peers
 * @property {number} coverage
 * @property {number} input_help the share of squared forecast errors that a true plan removes
 * @property {string} verdict
 * @property {string} verdict_reason
 */

/**
 * A status message, as on the bus.
 * @typedef {object} Status
 * @property {number} samples
 * @property {number} rejects
 * @property {number} interval
 * @property {number} refits
 * @property {number} work
 * @property {string[]} warnings
 * @property {{kind: EventKind | "", channel: string, until: number}[]} mutes
 * @property {ChannelStatus[]} channels
 */

/**
 * @typedef {object} Channel
 * @property {string} name
 * @property {number} period an angle's full turn, and otherwise 0
 * @property {number[]} limits the closed ends of its alert range
 */

/**
 * Samples in time order, with columns for each channel on show.
 * @template T a number; a missing reading is null in JSON, and NaN here
 * @typedef {{times: number[], channels: Record<"value" | "sd" | "rate" | "anomaly" | "reading" | "expected", T[]>[]}} Columns
 */

/**
 * @typedef {object} Forecast
 * @property {number} issued
 * @property {number} end of the whole forecast, of which the times may be a part
 * @property {number} merged the milliseconds that each point stands for, or 0 if it is one row
 * @property {number[]} times
 * @property {Record<"value" | "least" | "most" | "low" | "high", number[]>[]} channels
 */

/** @typedef {{grade: string, title: string, findings: string[]}} Conclusion */
/** @typedef {{kind?: string, channel?: string, for?: string}} Command */

/**
 * How a channel's forecasts of one lead did over one period, as on the bus.
 * @typedef {object} Score
 * @property {string} name
 * @property {string} period
 * @property {number} from
 * @property {number} lead in seconds
 * @property {number} count
 * @property {number} error
 * @property {number} error_hold
 * @property {number} error_yesterday
 * @property {number} count_yesterday
 * @property {number} coverage
 */

/**
 * @typedef {object} View
 * @property {number} cursor
 * @property {boolean} continues
 * @property {Columns<number | null>} states
 * @property {number} window how many samples the chart is to keep
 * @property {Forecast} forecast
 * @property {string} refusal why there is no forecast to the chosen horizon
 * @property {Status} status
 * @property {Channel[]} channels those on show
 * @property {SensorEvent[]} open
 * @property {SensorEvent[]} events newest first
 * @property {string} note
 * @property {number} age the milliseconds since the latest sample arrived
 * @property {Conclusion} conclusion
 * @property {SensorEvent[]} muted
 * @property {boolean} commands whether the server takes them
 */

const TIMEOUT_MS = 15_000;

/**
 * @param {string} path
 * @param {RequestInit} options
 */
function request(path, options = {}) {
  // The origin leaves out any credentials in the page's address, which fetch would refuse.
  return fetch(new URL(path, location.origin + location.pathname), { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
}

/**
 * @param {string} route
 * @param {Record<string, string>} query
 */
const get = (route, query) => request(`dashboard/${route}?${new URLSearchParams(query)}`);

/**
 * @param {string} name of a sensor
 * @param {string} kind
 */
const sensorPath = (name, kind) => `api/v1/sensors/${encodeURIComponent(name)}/${kind}`;

/** The server answered, and would not let this browser in. */
export class Refused extends Error {}

/** @param {Response} response */
function parse(response) {
  if (response.status === 401) throw new Refused("rknnd refuses the token. Reload the page to give another.");
  if (response.status === 403) throw new Refused("rknnd does not answer to this host name; add it with --http-host.");
  if (!response.ok) throw new Error(`${response.url}: ${response.status}`);
  return response.json();
}

/** @returns {Promise<Totals>} */
export const fetchTotals = async () => parse(await get("totals", {}));

/**
 * @param {Record<"search" | "show" | "order" | "page", string>} query
 * @returns {Promise<Fleet>}
 */
export const fetchFleet = async (query) => parse(await get("overview", query));

/**
 * @param {Record<"name" | "first" | "cursor" | "horizon" | "from" | "to", string>} query
 * @returns {Promise<View | null>} null if the sensor has no state
 */
export async function fetchView(query) {
  const response = await get("sensor", query);
  return response.status === 404 ? null : parse(response);
}

/**
 * @param {Record<"name" | "first", string>} query
 * @returns {Promise<Columns<number | null>>}
 */
export const fetchWindow = async (query) => parse(await get("window", query));

/** @param {string} name */
export const exportURL = (name) => sensorPath(name, "window.csv");

/**
 * @param {string} name
 * @returns {Promise<Score[]>}
 */
export async function fetchScore(name) {
  const response = await request(sensorPath(name, "score"));
  return response.status === 404 ? [] : parse(response);
}

/**
 * @param {string} name
 * @param {string} verb
 * @param {Command} body
 * @returns {Promise<{done: boolean, text: string}>} what was done, or why not
 */
export async function command(name, verb, body) {
  const response = await request(sensorPath(name, verb), { method: "POST", body: JSON.stringify(body) });
  const { detail, error } = await response.json();
  return { done: response.ok, text: detail ?? error };
}

/**
 * Calls step again and again while the page is visible, never two at once, so a slow browser just asks less often.
 * @param {() => Promise<number>} step returns the milliseconds until the next call
 * @param {(error: unknown) => void} onError
 * @returns {() => void} calls step as soon as it can
 */
export function poll(step, onError) {
  const RETRY_MS = 2000;
  let hurried = false;
  let wake = () => {};
  (async () => {
    for (;;) {
      hurried = false;
      const pause = document.hidden ? RETRY_MS : await step().catch((error) => (onError(error), RETRY_MS));
      await new Promise((resolve) => {
        wake = () => resolve(undefined);
        setTimeout(wake, hurried ? 0 : pause);
      });
    }
  })();
  const hurry = () => {
    hurried = true;
    wake();
  };
  document.addEventListener("visibilitychange", hurry);
  return hurry;
}
