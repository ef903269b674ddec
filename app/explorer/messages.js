// The page's notes and its error. They stay in sight until they are dismissed or the user moves on.

import { byId, element } from "./dom.js";

export function note(text) {
  const notes = byId("note-list");
  if (![...notes.children].some((line) => line.textContent === text)) notes.append(element("p", {}, text));
  byId("notes").hidden = false;
}

// With `retry`, the error has a button that calls it.
export function showError(text, retry) {
  byId("error-text").textContent = text;
  byId("error").hidden = false;
  byId("retry").hidden = !retry;
  byId("retry").onclick = () => {
    clearMessages();
    retry();
  };
}

export function clearError() {
  byId("error").hidden = true;
}

export function clearMessages() {
  byId("note-list").replaceChildren();
  byId("notes").hidden = true;
  clearError();
}

for (const button of document.querySelectorAll(".dismiss")) button.onclick = clearMessages;
