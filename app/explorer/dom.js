// Building the page. Text is only ever added as text, so markup in a user's file does nothing.

export const byId = (id) => document.getElementById(id);

// As in explorer.css.
export const isNarrow = () => matchMedia("(max-width: 44rem)").matches;
export const isStacked = () => matchMedia("(max-width: 66rem)").matches;
export const isTouchScreen = () => matchMedia("(pointer: coarse)").matches;

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// `choices` are [value, label] pairs.
export function fillSelect(id, choices) {
  byId(id).replaceChildren(...choices.map(([value, label]) => new Option(label, value)));
}

// The choices for a table whose entries have a label.
export const choicesOf = (table) => Object.entries(table).map(([name, { label }]) => [name, label]);

// An element without text takes no room.
export function showText(id, text) {
  Object.assign(byId(id), { textContent: text, hidden: !text });
}

// After a tap, what it changed may lie a screen further down.
export function reveal(id) {
  const isMostlyBelow = byId(id).getBoundingClientRect().top > 0.6 * innerHeight;
  if (isMostlyBelow) byId(id).scrollIntoView({ block: "start" });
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
