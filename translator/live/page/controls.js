// The buttons, and the start.

let wakeLock;

$("pause").onclick = () => send({ type: state?.paused ? "resume" : "pause" });
$("calibrate").onclick = () => send({ type: "calibrate" });
$("clear").onclick = () => (captions.size ? $("confirm").showModal() : toast("There is nothing to clear."));

$("save").onclick = () => {
  const lines = [...captions.values()].filter((caption) => caption.text).map((caption) => `${plainText(caption)}\n`);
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
  document.body.classList.toggle("with-panel", open);
  request({ type: "traces", on: open });
};

for (const button of document.querySelectorAll(".cancel")) button.onclick = () => button.closest("dialog").close();

$("clearing").onsubmit = (event) => {
  event.preventDefault();
  $("confirm").close();
  if (online && !ended) send({ type: "clear" });
  else clearThisScreen();
};

$("loading").onsubmit = async (event) => {
  event.preventDefault();
  await send({ type: "load", model: $("models").value });
  $("models").value = state.model;
};

function resize(factor) {
  const style = document.documentElement.style;
  const scale = Math.min(2.5, Math.max(0.5, (+style.getPropertyValue("--scale") || 1) * factor));
  keepInView(() => style.setProperty("--scale", scale));
  store("localStorage", "scale", scale);
}

$("larger").onclick = () => resize(1.2);
$("smaller").onclick = () => resize(1 / 1.2);

async function stayAwake() {
  if (!wakeLock || wakeLock.released) wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
}

document.onvisibilitychange = () => {
  checkDeadline(); // a phone that slept ran no timers
  stayAwake();
};
const watchdog = setInterval(checkDeadline, 250);
resize(+stored("localStorage", "scale") || 1);
restoreCaptions();
connect();
