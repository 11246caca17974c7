// Sensors' names as people read them.
import { element } from "./dom.js";

/** Twins often differ only in this many last characters, which are never cut. */
const TAIL = 10;

/**
 * Undoes the escapes in a name, but for those of characters that do not show.
 * @param {string} name
 */
export const readable = (name) => name.replace(/(%[0-9A-F]{2})+/g, (escaped) => {
  try {
    const text = decodeURIComponent(escaped);
    return /\p{C}/u.test(text) ? escaped : text;
  } catch {
    return escaped; // bytes that are not UTF-8
  }
});

/**
 * A name on one line, which is cut short in its middle. Its tooltip has it whole, as on the bus.
 * @param {string} name
 */
export function heading(name) {
  const characters = [...readable(name)];
  const made = element("h2", "name", element("i", "", characters.slice(0, -TAIL).join("")), element("i", "", characters.slice(-TAIL).join("")));
  made.title = name;
  return made;
}
