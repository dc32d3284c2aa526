// The state of the translator and its devices.

const DEVICE = {
  connecting: ["Connecting", "warn"],
  receiving: ["Receiving", "good"],
  silent: ["No signal", "warn"],
  disconnected: ["Disconnected", "bad"],
  ended: ["Ended", ""],
};

function statusLine() {
  if (linkRefused && !location.search) return ["Link incomplete", "bad", "Open the whole link that the translator printed, or scan its QR code."];
  if (linkRefused) return ["Link expired", "bad", "This link is no longer valid. Open the translator's new link, or scan its QR code."];
  if (ended) return ["Ended", "", ""];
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
  for (const id of ["pause", "calibrate", "load"]) $(id).setAttribute("aria-disabled", !online || ended);
  setText($("reach"), online && !ended
    ? "They disappear from every screen that shows them."
    : "There is no connection, so they disappear from this screen only.");
  if (!online || ended) clearTraces();
  keepInView();
  if (!state) return;
  $("pause").classList.toggle("on", state.paused);
  setText($("pause").lastElementChild, state.paused ? "Resume" : "Pause");
  $("details").classList.toggle("warns", state.warnings.length > 0);
  $("warnings").replaceChildren(...state.warnings.map((warning) => element("li", "", warning)));
  $("calibrate").hidden = !state.calibrated;
  $("model").textContent = `In use: ${state.model}${state.board ? `, on the board at ${state.board}` : ""}.`;
  if (state.simulated) $("model").append(" It was trained on simulated signers.");
  showModels();
  showDevices();
}

// The selector follows the model in use. A choice that is not loaded yet stays while nothing else changes.
function showModels() {
  const select = $("models"), listed = JSON.stringify([session, state.model, state.models]);
  $("loading").hidden = !state.models.length;
  if (select.dataset.listed === listed) return;
  select.dataset.listed = listed;
  select.replaceChildren(...state.models.map((name) => new Option(name, name, false, name === state.model)));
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
