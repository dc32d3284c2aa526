// Speech in the browser, or the switch for the server's.

let speaking = false;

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
