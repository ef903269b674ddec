// Building the page. Text is only ever added as text, so markup in a user's file does nothing.

const HEADING_AND_PLOT = 540; // px

export const byId = (id) => document.getElementById(id);

// As in explorer.css.
export const isNarrow = () => matchMedia("(max-width: 44rem)").matches;
export const isTouchScreen = () => matchMedia("(pointer: coarse)").matches;

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// `choices` are [value, label] pairs. The same choices are left alone, since their menu may be open.
export function fillSelect(id, choices) {
  const present = [...byId(id).options].map(({ value, text }) => [value, text]);
  if (JSON.stringify(present) === JSON.stringify(choices)) return;
  byId(id).replaceChildren(...choices.map(([value, label]) => new Option(label, value)));
}

// The choices for a table whose entries have a label.
export const choicesOf = (table) => Object.entries(table).map(([name, { label }]) => [name, label]);

// An element without text takes no room.
export function showText(id, text) {
  Object.assign(byId(id), { textContent: text, hidden: !text });
}

// Scrolls only if too little of a card is in sight to show its first plot, and no further than it must.
// A phone has no room to spare, so there the element `topId` goes to the top.
export function reveal(id, topId = id) {
  const { top, bottom } = byId(id).getBoundingClientRect();
  const room = top < 0 ? bottom : innerHeight - top; // its plots may have yet to come, so its height says nothing
  const shortfall = Math.min(HEADING_AND_PLOT, 0.95 * innerHeight) - room;
  if (shortfall < 1) return;
  if (isNarrow() || top < 0) byId(topId).scrollIntoView({ block: "start" });
  else scrollBy(0, shortfall);
}

export function save(blob, name) {
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// However often the result is called, `action` runs once, `delay` ms after the first call.
export function coalesced(action, delay) {
  let timer = null;
  return () => {
    timer ??= setTimeout(() => {
      timer = null;
      action();
    }, delay);
  };
}
