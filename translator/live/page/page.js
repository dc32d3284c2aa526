"use strict";

const UNSURE = 0.7; // a word's confidence
const KEPT_BY_SERVER = 1000; // captions
const SHOWN = 300; // captions; the older ones are still saved
const READING = 15000; // milliseconds for which the captions stay where they were scrolled to
const POINTS = 80; // of a trace
const DEVICE = {
  connecting: ["Connecting", "warn"],
  receiving: ["Receiving", "good"],
  silent: ["No signal", "warn"],
  disconnected: ["Disconnected", "bad"],
  ended: ["Ended", ""],
};

const $ = (id) => document.getElementById(id);
const captions = new Map(); // by session and id, so that they outlast a restart of the server
const traces = new Map();
let socket, session, state, editing, toastTimer, wakeLock;
let scrolledBack = 0, scrollTop = 0;
let language = "en", online = false, ended = false, linkExpired = false, speaking = false;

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

// The connection

function connect() {
  socket = new WebSocket(`${location.protocol.replace("http", "ws")}//${location.host}/ws${location.search}`);
  socket.onmessage = (event) => {
    const message = JSON.parse(event.data);
    handlers[message.type]?.(message);
  };
  socket.onclose = async () => {
    online = false;
    keepInView(() => showPartial(null));
    showState();
    setTimeout(connect, 1000);
    const answer = await fetch(`/transcript.txt${location.search}`).catch(() => null);
    linkExpired = answer?.status === 401;
    showState();
  };
}

function send(command) {
  if (online) socket.send(JSON.stringify(command));
  else toast("There is no connection to the translator.");
}

const handlers = {
  hello(message) {
    ({ session, language, state } = message);
    online = true;
    ended = linkExpired = false;
    for (const id of ["captions", "partial", "announcer", "text"]) $(id).lang = language;
    const oldest = message.captions.length < KEPT_BY_SERVER ? 0 : message.captions[0].id;
    const kept = new Set(message.captions.map((caption) => caption.id));
    keepInView(() => {
      for (const [key, caption] of captions) {
        if (caption.session === session && caption.id >= oldest && !kept.has(caption.id)) remove(key);
      }
      message.captions.forEach(showCaption);
      showPartial(message.partial);
    });
    if (!$("panel").hidden) send({ type: "traces", on: true });
    showState();
    stayAwake();
  },
  state(message) {
    state = message;
    showState();
  },
  partial: (message) => keepInView(() => showPartial(message)),
  final(message) {
    keepInView(() => {
      showCaption(message);
      showPartial(null);
    });
    $("announcer").append(element("p", "", ...markUnsureWords(message)));
    if ($("announcer").children.length > 3) $("announcer").firstChild.remove();
    if (speaking) speak(message.text);
  },
  corrected(message) {
    const caption = captions.get(`${session}/${message.id}`);
    if (caption) keepInView(() => showCaption({ ...caption, text: message.text, words: [], corrected: true }));
  },
  cleared: clear,
  traces: showTraces,
  reply: (message) => message.text && toast(message.text),
  end() {
    ended = true;
    showState();
  },
};

// Captions

// Keeps the newest text in view, unless the reader has just scrolled back.
function keepInView(change) {
  const scroller = $("scroller"), reading = Date.now() - scrolledBack < READING;
  change?.();
  $("empty").hidden = captions.size > 0 || $("partial").hasChildNodes();
  $("how").hidden = captions.size === 0;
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

function showCaption(message) {
  const key = `${session}/${message.id}`;
  let button = captions.get(key)?.button;
  if (!button) {
    button = element("button");
    button.onclick = () => edit(key);
    $("captions").append(element("li", "", button));
    if ($("captions").children.length > SHOWN) $("captions").firstChild.remove();
    if (!$("captions").contains(document.activeElement)) makeTabStop(button);
    else button.tabIndex = -1;
  }
  captions.set(key, { ...message, session, button });
  button.replaceChildren(...markUnsureWords(message));
  if (message.corrected) button.append(element("span", "note", message.text ? " corrected" : "no sign"));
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
  const words = message?.text.match(/\s*\S+/g) ?? [], shown = [...$("partial").children];
  let same = 0;
  while (same < words.length && shown[same]?.textContent === words[same]) same++;
  shown.slice(same).forEach((word) => word.remove());
  $("partial").append(...words.slice(same).map((word) => element("span", "", word)));
  $("scroller").classList.toggle("signing", words.length > 0);
}

function remove(key) {
  captions.get(key).button.parentNode.remove();
  captions.delete(key);
}

function clear() {
  keepInView(() => [...captions.keys()].forEach(remove));
  $("announcer").replaceChildren();
  window.speechSynthesis?.cancel();
}

function edit(key) {
  editing = captions.get(key);
  if (!online || editing.session !== session) return toast("This caption can no longer be corrected.");
  $("text").value = editing.text;
  $("saving").textContent = state?.saves_corrections
    ? "The signing is saved with this text, for adapting the model. Leave it empty if it was no sign."
    : "This changes the caption only. No signing is saved.";
  $("editor").showModal();
}

// Speech

function speak(text) {
  const utterance = new SpeechSynthesisUtterance(text);
  utterance.lang = language;
  // Other voices send the text to their maker.
  const local = speechSynthesis.getVoices().filter((voice) => voice.localService);
  const ofTag = (tag) => local.find((voice) => voice.lang.replace("_", "-").toLowerCase().startsWith(tag));
  utterance.voice = ofTag(language.toLowerCase()) ?? ofTag(language.toLowerCase().split("-")[0]) ?? null;
  utterance.onerror = ({ error }) => /cancel|interrupt/.test(error) || toast("This browser could not speak.");
  speechSynthesis.speak(utterance);
}

const serverSpeaks = () => online && typeof state?.speech === "boolean";

$("speech").onclick = () => {
  if (serverSpeaks()) return send({ type: "speech", on: !state.speech });
  if (!window.speechSynthesis) return toast("This browser cannot speak. Start the translator with --speak.");
  speaking = !speaking;
  speechSynthesis.cancel();
  if (speaking) speak(""); // phones speak only once a tap has asked them to
  showState();
};

// The state of the translator and its devices

function statusLine() {
  if (ended) return ["Ended", "", ""];
  if (linkExpired) return ["Link expired", "bad", "The translator was restarted. Open its new link."];
  if (!online && session) return ["Reconnecting", "bad", "The connection to the translator is lost. Trying again."];
  if (!online || !state) return ["Connecting", "warn", ""];
  const stopped = state.devices.filter((device) => ["silent", "disconnected"].includes(device.status));
  const cause = ({ stream, status, detail }) => `${stream}: ${detail}${status === "silent" ? "" : " Trying again."}`;
  const causes = stopped.map(cause).join("\n");
  const missing = stopped.find((device) => device.needed);
  if (missing) return [...DEVICE[missing.status], causes];
  if (state.fault) return ["No captions", "bad", state.fault];
  const awaited = state.devices.find((device) => device.needed && device.status !== "receiving");
  if (awaited) return [...DEVICE[awaited.status], causes];
  if (state.pose) return ["Calibrating", "warn", state.pose.text];
  if (state.paused) return ["Paused", "warn", causes];
  return stopped.length ? [`Live, without ${stopped[0].stream}`, "warn", causes] : ["Live", "good", ""];
}

function showState() {
  const [status, tone, banner] = statusLine();
  setText($("status"), status);
  $("status").dataset.tone = tone;
  setText($("banner"), banner);
  $("banner").classList.toggle("pose", banner === state?.pose?.text);
  if (serverSpeaks()) speaking = false;
  const speech = serverSpeaks() ? state.speech : speaking;
  $("speech").setAttribute("aria-pressed", speech);
  $("speech").classList.toggle("on", speech);
  $("pause").setAttribute("aria-disabled", !online);
  if (!state) return;
  $("pause").classList.toggle("on", state.paused);
  setText($("pause").lastElementChild, state.paused ? "Resume" : "Pause");
  $("details").classList.toggle("warns", state.warnings.length > 0);
  $("warnings").replaceChildren(...state.warnings.map((warning) => element("li", "", warning)));
  $("calibrate").hidden = !state.calibrated;
  $("model").textContent = `In use: ${state.model}${state.board ? `, on the board at ${state.board}` : ""}.`;
  if (state.simulated) $("model").append(" It was trained on simulated signers.");
  $("loading").hidden = !state.models.length;
  if ([...$("models").options].map((option) => option.value).join("/") !== state.models.join("/")) {
    $("models").replaceChildren(...state.models.map((name) => new Option(name, name, false, name === state.model)));
  }
  showDevices();
}

function showDevices() {
  const sections = state.devices.map((device) => {
    const section = sectionOf(device.stream) ?? element("section", "", element("h2"), element("p"), element("div", "traces"));
    const [text, tone] = online ? DEVICE[device.status] : [ended ? "Ended" : "Unknown", ""];
    const status = element("span", "device-status", text);
    status.dataset.tone = tone;
    section.dataset.stream = device.stream;
    section.children[0].replaceChildren(device.stream, " ", status);
    const facts = [device.source, device.rate && `${+device.rate.toFixed(1)} Hz`, device.skipped && `${device.skipped} garbled, skipped`];
    section.children[1].textContent = facts.filter(Boolean).join(" · ");
    return section;
  });
  $("devices").replaceChildren(...sections);
}

const sectionOf = (stream) => [...$("devices").children].find((section) => section.dataset.stream === stream);

function showTraces({ channels }) {
  const fresh = new Map(channels.map((each) => [`${each.stream}/${each.channel}`, each]));
  for (const [key, { stream, channel }] of fresh) {
    if (traces.get(key)?.canvas.isConnected) continue;
    const canvas = element("canvas");
    canvas.setAttribute("aria-hidden", "true");
    sectionOf(stream)?.lastChild.append(element("figure", "", element("figcaption", "", channel), canvas));
    traces.set(key, { canvas, points: [], low: Infinity, high: -Infinity });
  }
  for (const [key, trace] of traces) {
    trace.points = [...trace.points.slice(1 - POINTS), fresh.get(key)?.range];
    if (trace.points.length === POINTS && !fresh.has(key) && !trace.points.some(Boolean)) {
      trace.canvas.parentNode.remove();
      traces.delete(key);
    } else draw(trace);
  }
}

// A band between each moment's lowest and highest value. The scale shrinks slowly, so that rest looks like rest.
function draw(trace) {
  const { canvas, points } = trace, values = points.filter(Boolean).flat();
  const [low, high] = [Math.min(...values), Math.max(...values)];
  trace.low = low < trace.low ? low : trace.low + 0.002 * (low - trace.low);
  trace.high = high > trace.high ? high : trace.high + 0.002 * (high - trace.high);
  const width = (canvas.width = canvas.clientWidth * devicePixelRatio);
  const height = (canvas.height = canvas.clientHeight * devicePixelRatio);
  const x = (index) => (width * (index + POINTS - points.length)) / (POINTS - 1);
  const y = (value) => height * (trace.high > trace.low ? 0.88 - (0.76 * (value - trace.low)) / (trace.high - trace.low) : 0.5);
  const pen = canvas.getContext("2d");
  pen.fillStyle = pen.strokeStyle = getComputedStyle(canvas).color;
  pen.lineWidth = devicePixelRatio;
  pen.lineJoin = "round";
  points.forEach((point, index) => {
    const before = points[index - 1];
    if (!point || !before) return;
    pen.moveTo(x(index - 1), y(before[0]));
    for (const [at, value] of [[index - 1, before[1]], [index, point[1]], [index, point[0]]]) pen.lineTo(x(at), y(value));
    pen.closePath();
  });
  pen.fill();
  pen.stroke();
}

// Controls

$("pause").onclick = () => send({ type: state?.paused ? "resume" : "pause" });
$("calibrate").onclick = () => send({ type: "calibrate" });
$("clear").onclick = () => (captions.size ? $("confirm").showModal() : toast("There is nothing to clear."));

$("save").onclick = () => {
  const lines = [...captions.values()].filter((caption) => caption.text).map((caption) => `${caption.text}\n`);
  if (!lines.length) return toast("There is nothing to save yet.");
  const link = element("a"), now = new Date();
  link.href = URL.createObjectURL(new Blob(lines, { type: "text/plain;charset=utf-8" }));
  link.download = `captions-${new Date(now - now.getTimezoneOffset() * 60000).toISOString().slice(0, 16).replace(/[T:]/g, "-")}.txt`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
};

$("details").onclick = () => {
  const open = $("panel").hidden;
  $("panel").hidden = !open;
  $("details").setAttribute("aria-expanded", open);
  $("details").classList.toggle("on", open);
  if (online) send({ type: "traces", on: open });
};

function onSubmit(id, act) {
  $(id).onsubmit = (event) => {
    event.preventDefault();
    $(id).closest("dialog")?.close();
    act();
  };
  $(id).querySelector(".cancel")?.addEventListener("click", () => $(id).closest("dialog").close());
}

onSubmit("correction", () => editing.session === session && send({ type: "correct", id: editing.id, text: $("text").value }));
onSubmit("clearing", () => (online ? send({ type: "clear" }) : clear()));
onSubmit("loading", () => send({ type: "load", model: $("models").value }));

function resize(factor) {
  const style = document.documentElement.style;
  const scale = Math.min(2.5, Math.max(0.5, (+style.getPropertyValue("--scale") || 1) * factor));
  keepInView(() => style.setProperty("--scale", scale));
  try {
    localStorage.scale = scale;
  } catch {} // storage may be switched off
}

$("larger").onclick = () => resize(1.2);
$("smaller").onclick = () => resize(1 / 1.2);

async function stayAwake() {
  if (!wakeLock || wakeLock.released) wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
}

document.onvisibilitychange = stayAwake;
try {
  resize(+localStorage.scale || 1);
} catch {} // as above
connect();
