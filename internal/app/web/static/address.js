// The address's fragment holds all that is on show, so that it can be shared: #SENSOR?horizon=7d, or #?search=pump for the fleet.

/** @returns {{name: string, settings: URLSearchParams}} the name is empty for the fleet */
export function readAddress() {
  const [fragment, query] = location.hash.slice(1).split(/\?(.*)/s);
  const settings = new URLSearchParams(query);
  try {
    return { name: decodeURIComponent(fragment), settings };
  } catch {
    return { name: fragment, settings }; // typed by hand, with a bare percent sign
  }
}

/**
 * @param {string} name of a sensor, or empty for the fleet
 * @param {Record<string, string>} settings of which the empty ones are left out
 */
export function linkTo(name, settings = {}) {
  const query = String(new URLSearchParams(Object.entries(settings).filter(([, value]) => value !== "")));
  return `#${encodeURIComponent(name)}${query && `?${query}`}`;
}

/**
 * Rewrites the address, and adds nothing to the browser's history.
 * @param {string} link
 */
export function remember(link) {
  // The page's own address keeps any credentials, without which the change would be refused.
  if ((location.hash || "#") !== link) history.replaceState(null, "", new URL(link, document.URL));
}
