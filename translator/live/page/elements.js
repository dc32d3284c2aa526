"use strict";

// The scripts of this folder are joined into one, in the order that assets.py gives.

const $ = (id) => document.getElementById(id);
let toastTimer;

// Text from the server only ever becomes a text node.
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// A live region is read out again whenever it is written to.
function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

function toast(text) {
  $("toast").textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("toast").textContent = ""), 3000 + 50 * text.length);
}

// Storage may be switched off or full. The page then works without it.
function store(area, key, value) {
  try {
    window[area].setItem(key, JSON.stringify(value));
  } catch {}
}

function stored(area, key) {
  try {
    return JSON.parse(window[area].getItem(key));
  } catch {
    return null;
  }
}
