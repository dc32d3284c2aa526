// The connection to the server, and what each of its messages does.

const STALLED = 3500; // milliseconds by which the newest heartbeat may be late; one is sent each second
const CONNECTING = 5000; // milliseconds for one attempt
const GREETING = 15000; // milliseconds for `hello`, which may hold a thousand captions
const NO_CONNECTION = "There is no connection to the translator.";

const awaitedReplies = new Map(); // by ref
let socket, session, state;
let language = "en", online = false, ended = false, linkRefused = false, lastRef = 0;
let deadline = Infinity; // when the connection counts as lost
let clockOffset = Infinity; // the least by which this clock has been ahead of a message's time

function connect() {
  socket = new WebSocket(`${location.protocol.replace("http", "ws")}//${location.host}/ws${location.search}`);
  deadline = Date.now() + CONNECTING;
  clockOffset = Infinity;
  socket.onopen = () => (deadline = Date.now() + GREETING);
  socket.onmessage = (event) => {
    const message = JSON.parse(event.data);
    handlers[message.type]?.(message);
  };
  socket.onclose = disconnect;
}

// A socket that has stalled may not report its closing for minutes, so it is not waited for.
async function disconnect() {
  socket.onopen = socket.onmessage = socket.onclose = null;
  socket.close();
  online = false;
  deadline = Infinity;
  awaitedReplies.forEach((settle) => settle({ ok: false, text: "The connection was lost before an answer came." }));
  awaitedReplies.clear();
  keepInView(() => showPartial(null));
  showState();
  setTimeout(connect, 1000);
  const signal = AbortSignal.timeout?.(CONNECTING);
  const answer = await fetch(`/transcript.txt${location.search}`, { signal }).catch(() => null);
  if (answer) linkRefused = !online && answer.status === 401;
  showState();
}

function checkDeadline() {
  if (Date.now() > deadline) disconnect();
}

// Milliseconds by which a message came later than the quickest one of this connection.
function delayOf({ time }) {
  const difference = Date.now() - 1000 * time;
  clockOffset = Math.min(clockOffset, difference);
  return difference - clockOffset;
}

// Gives the server's reply, or one that says why there is none.
function request(command) {
  if (!online || ended) return Promise.resolve({ ok: false, text: NO_CONNECTION });
  socket.send(JSON.stringify({ ...command, ref: ++lastRef }));
  return new Promise((settle) => awaitedReplies.set(lastRef, settle));
}

async function send(command) {
  const reply = await request(command);
  if (reply.text) toast(reply.text);
}

const handlers = {
  hello(message) {
    ({ session, language, state } = message);
    vocabulary = message.vocabulary ?? vocabulary;
    online = true;
    ended = linkRefused = false;
    deadline = Date.now() + STALLED;
    for (const id of ["captions", "partial", "announcer", "text", "suggestions"]) $(id).lang = language;
    keepInView(() => {
      catchUp(message.captions);
      showPartial(message.partial);
    });
    request({ type: "heartbeat", on: true });
    if (!$("panel").hidden) request({ type: "traces", on: true });
    showState();
    stayAwake();
  },
  heartbeat(message) {
    deadline = Date.now() - delayOf(message) + STALLED;
  },
  state(message) {
    state = message;
    showState();
  },
  vocabulary(message) {
    vocabulary = message;
  },
  partial: (message) => keepInView(() => showPartial(message)),
  final(message) {
    keepInView(() => {
      showCaption({ ...message, session });
      showPartial(null);
    });
    rememberCaptions();
    announce(message);
    if (speaking && !message.unknown) speak(message.text);
  },
  corrected({ id, text }) {
    if (!captions.has(`${session}/${id}`)) return;
    keepInView(() => showCaption({ session, id, text, words: [], corrected: true }));
    rememberCaptions();
  },
  cleared: () => clearCaptions(),
  traces: (message) => addTraces(message.channels, delayOf(message)),
  reply(message) {
    if (!awaitedReplies.has(message.ref)) return message.text && toast(message.text);
    awaitedReplies.get(message.ref)(message);
    awaitedReplies.delete(message.ref);
  },
  end() {
    ended = true;
    showState();
  },
};
