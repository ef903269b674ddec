// Building the page. Text is only ever added as text, so markup in a user's file does nothing.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function fillSelect(id, labels, chosen) {
  byId(id).replaceChildren(...labels.map(([value, label]) => new Option(label, value)));
  byId(id).value = labels.some(([value]) => value === chosen) ? chosen : labels[0][0];
  return byId(id).value;
}

// Wraps a handler so that its error is shown in words.
export const reporting = (action) => async (...values) => {
  byId("error").hidden = true;
  try {
    await action(...values);
  } catch (error) {
    if (error.name === "AbortError") return;
    Object.assign(byId("error"), { textContent: error.message, hidden: false });
  }
};

export function addDownload(group, label, name, fetchBlob) {
  const onclick = reporting(async () => {
    const link = element("a", { href: URL.createObjectURL(await fetchBlob()), download: name });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  });
  byId(group).append(element("button", { onclick }, label));
}
