// Small helpers over the DOM. Names and payloads come from the bus, so text only ever enters as text.

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function find(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`#${id} is missing or not a ${type.name}`);
  return found;
}

/** @param {string} id */
export const byId = (id) => find(id, HTMLElement);

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {string} className
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[K]}
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/**
 * Leaves unchanged text alone, so that a selection survives each refresh.
 * @param {Element} target
 * @param {string} text
 */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** @type {WeakMap<Element, string>} */
const shown = new WeakMap();

/**
 * Gives the parent one child per item, rebuilding only when the items have changed.
 * @template T
 * @param {Element} parent
 * @param {T[]} items
 * @param {(item: T, index: number) => Node} render
 * @returns {boolean} whether it rebuilt
 */
export function setChildren(parent, items, render) {
  const signature = JSON.stringify(items);
  if (shown.get(parent) === signature) return false;
  shown.set(parent, signature);
  parent.replaceChildren(...items.map(render));
  return true;
}

/**
 * Fills a menu whose values are the labels' indices.
 * @param {HTMLSelectElement} menu
 * @param {string[]} labels
 * @param {number} initial chosen when the labels change
 */
export function setOptions(menu, labels, initial) {
  if (setChildren(menu, labels, (label, index) => new Option(label, String(index)))) menu.selectedIndex = initial;
}

/**
 * Colours an element, and what is inside it, by one of the tones of theme.css.
 * @template {HTMLElement} T
 * @param {import("./plot.js").Colour} tone
 * @param {T} target
 */
export function toned(tone, target) {
  target.dataset.tone = tone;
  return target;
}
