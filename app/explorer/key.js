// The API key, and the form that asks for it. The key is kept until the tab closes.

import { byId, showText } from "./dom.js";

const STORED_AS = "baroclim-key";
const QUOTED = /^["'`‘’“”„«»]|["'`‘’“”„«»]$/;

let key = sessionStorage.getItem(STORED_AS);
let typing = null; // all who wait for a key share one promise

export const hasKey = () => Boolean(key);

// A header holds bytes, and the service compares them with its keys' UTF-8.
export const keyHeader = () => (key ? { "X-API-Key": String.fromCharCode(...new TextEncoder().encode(key)) } : {});

function refusalInWords() {
  if (!key) return "";
  return `The service did not accept that key.${QUOTED.test(key) ? " Try it without the quotation marks." : ""}`;
}

// Resolves when a key has been typed.
export function askForKey() {
  typing ??= new Promise((resolve) => {
    showText("key-refusal", refusalInWords());
    byId("key-form").hidden = false;
    byId("key").focus();
    byId("key-form").onsubmit = (event) => {
      event.preventDefault();
      key = byId("key").value.trim();
      sessionStorage.setItem(STORED_AS, key);
      byId("key").value = "";
      byId("key-form").hidden = true;
      typing = null;
      resolve();
    };
  });
  return typing;
}
