// Building the page. Text is only ever added as text, so markup in a user's file does nothing.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// `choices` are [value, label] pairs. Gives the value that is now selected: the first, if `chosen` is not among them.
export function fillSelect(id, choices, chosen) {
  const select = byId(id);
  select.replaceChildren(...choices.map(([value, label]) => new Option(label, value)));
  select.value = choices.some(([value]) => value === chosen) ? chosen : choices[0][0];
  return select.value;
}

export function showError(error) {
  if (error.name !== "AbortError") Object.assign(byId("error"), { textContent: error.message, hidden: false });
}

// Wraps a handler, so that the last error goes and its own is shown in words.
export const reporting = (action) => async (...values) => {
  byId("error").hidden = true;
  try {
    await action(...values);
  } catch (error) {
    showError(error);
  }
};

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
