// Wires the page together.
import { readAddress } from "./address.js";
import { byId } from "./dom.js";
import { showFleet } from "./fleet.js";
import { readable } from "./names.js";
import { redraw, showSensor } from "./sensor.js";
import { followTheme } from "./theme.js";
import { followTotals } from "./totals.js";

function route() {
  const { name, settings } = readAddress();
  document.title = name ? `${readable(name)} · rknnd` : "rknnd";
  byId("fleet").hidden = name !== "";
  byId("detail").hidden = name === "";
  showFleet(name === "" ? settings : null);
  showSensor(name, settings);
}

followTheme(redraw);
followTotals();
addEventListener("hashchange", route);
route();
