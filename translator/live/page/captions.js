// The captions: how they are shown, and how they outlast a reload.

const UNSURE = 0.7; // a word's confidence
const KEPT_BY_SERVER = 1000; // captions
const REMEMBERED = 2000; // captions that a reload keeps
const SHOWN = 300; // captions; the older ones are still saved
const READING = 15000; // milliseconds for which the captions stay where they were scrolled to
const UNKNOWN = "Unknown sign";

const captions = new Map(); // by session and id, so that they outlast a restart of the server
const items = new Map(); // their list items, by the same keys
let clearedHere = {}; // the session and the last id that were cleared on this screen alone
let scrolledBack = 0, scrollTop = 0;

// Keeps the newest text in view, unless the reader has just scrolled back.
function keepInView(change) {
  const scroller = $("scroller"), reading = Date.now() - scrolledBack < READING;
  change?.();
  $("empty").hidden = captions.size > 0 || $("partial").hasChildNodes();
  $("how").hidden = !online || ended || ![...captions.values()].some((caption) => caption.session === session);
  if (!reading) scroller.scrollTop = scroller.scrollHeight;
  scrollTop = scroller.scrollTop;
}

$("scroller").onscroll = ({ target }) => {
  if (target.scrollHeight - target.scrollTop - target.clientHeight < 10) scrolledBack = 0;
  else if (target.scrollTop < scrollTop || scrolledBack) scrolledBack = Date.now();
  scrollTop = target.scrollTop;
};
new ResizeObserver(() => keepInView()).observe($("scroller"));

function markUnsureWords({ text, words, confidence, corrected }) {
  if (!words.length && !corrected) words = [{ text, confidence }]; // a board judges whole captions only
  const parts = [];
  let done = 0, at = 0;
  for (const word of words) {
    const found = text.indexOf(word.text, at);
    if (found < 0) continue;
    at = found + word.text.length;
    if (word.confidence < UNSURE) {
      parts.push(text.slice(done, found), element("span", "unsure", word.text), element("span", "unseen", " (unsure)"));
      done = at;
    }
  }
  return [...parts, text.slice(done)];
}

// The model ends even half a sentence with a full stop.
const unfinished = (text) => `${text.replace(/[.!?…؟۔。！？]+$/u, "")}\u00a0…`;

function plainText({ text, unknown, interrupted }) {
  if (unknown) return `[${UNKNOWN.toLowerCase()}]`;
  return interrupted ? unfinished(text) : text;
}

function captionContent(caption) {
  const { text, corrected, unknown, interrupted } = caption;
  if (corrected) return [text, element("span", "note", text ? " corrected" : "no sign")];
  if (unknown) return [element("span", "unknown", UNKNOWN), element("span", "note doubt", ` best guess: ${text}`)];
  if (interrupted) return [element("span", "unsure", unfinished(text)), element("span", "note doubt", " cut off")];
  return markUnsureWords(caption);
}

function showCaption(caption) {
  const key = `${caption.session}/${caption.id}`;
  if (!items.has(key)) {
    const button = element("button");
    button.onclick = () => edit(key);
    items.set(key, element("li", "", button, element("p", "caption-warning")));
    $("captions").append(items.get(key));
    if ($("captions").children.length > SHOWN) $("captions").firstChild.remove();
    if (!$("captions").contains(document.activeElement)) makeTabStop(button);
    else button.tabIndex = -1;
  }
  captions.set(key, caption);
  const [button, warning] = items.get(key).children, warnings = caption.warnings ?? [];
  button.replaceChildren(...captionContent(caption));
  if (warnings.length) button.append(element("span", "note doubt", " sensor warning"));
  warning.textContent = warnings.join("\n");
}

function announce(caption) {
  $("announcer").append(element("p", "", ...captionContent(caption), caption.warnings?.length ? " (sensor warning)" : ""));
  if ($("announcer").children.length > 3) $("announcer").firstChild.remove();
}

// Makes this session's captions those that the server has.
function catchUp(latest) {
  const oldest = latest.length < KEPT_BY_SERVER ? 0 : latest[0].id;
  const kept = new Set(latest.map((caption) => caption.id));
  for (const [key, caption] of captions) {
    if (caption.session === session && caption.id >= oldest && !kept.has(caption.id)) removeCaption(key);
  }
  const cleared = clearedHere.session === session ? clearedHere.id : 0;
  for (const caption of latest) if (caption.id > cleared) showCaption({ ...caption, session });
  rememberCaptions();
}

// For this tab only: a conversation should not stay on a phone after its tab is closed.
function rememberCaptions() {
  store("sessionStorage", "captions", { clearedHere, captions: [...captions.values()].slice(-REMEMBERED) });
}

function restoreCaptions() {
  const before = stored("sessionStorage", "captions");
  clearedHere = before?.clearedHere ?? {};
  keepInView(() => before?.captions?.forEach(showCaption));
}

// The list is one stop for Tab; the arrow keys move within it.
function makeTabStop(button) {
  $("captions").querySelector("[tabindex='0']")?.setAttribute("tabindex", "-1");
  button.tabIndex = 0;
}

$("captions").onkeydown = (event) => {
  const item = event.target.closest("li"), list = $("captions");
  const next = { ArrowUp: item.previousSibling, ArrowDown: item.nextSibling, Home: list.firstChild, End: list.lastChild };
  const button = next[event.key]?.firstChild;
  if (!button) return;
  event.preventDefault();
  makeTabStop(button);
  button.focus();
};

// Words that have not changed stay as they are, so only the new ones fade in.
function showPartial(message) {
  const text = message?.unknown ? UNKNOWN : message?.text;
  const words = text?.match(/\s*\S+/g) ?? [], shown = [...$("partial").children];
  let same = 0;
  while (same < words.length && shown[same]?.textContent === words[same]) same++;
  shown.slice(same).forEach((word) => word.remove());
  $("partial").append(...words.slice(same).map((word) => element("span", "", word)));
  $("scroller").classList.toggle("signing", words.length > 0);
}

function removeCaption(key) {
  items.get(key).remove();
  items.delete(key);
  captions.delete(key);
}

function clearCaptions() {
  keepInView(() => [...captions.keys()].forEach(removeCaption));
  rememberCaptions();
  $("announcer").replaceChildren();
  window.speechSynthesis?.cancel();
}

// The server still has them, and must not bring them back.
function clearThisScreen() {
  const { session, id } = [...captions.values()].at(-1) ?? clearedHere;
  clearedHere = { session, id };
  clearCaptions();
}
