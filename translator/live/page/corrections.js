// The dialog in which a caption is corrected.

const SUGGESTIONS = 8;
let editing, vocabulary = { words: [], whole: false };

function edit(key) {
  editing = captions.get(key);
  if (ended || linkRefused || editing.session !== session) return toast("This caption can no longer be corrected.");
  $("text").value = editing.text;
  $("saving").textContent = state?.saves_corrections
    ? "The signing is saved with this text, for adapting the model. Leave it empty if it was no sign."
    : "This changes the caption only. No signing is saved.";
  $("refusal").textContent = "";
  suggest();
  $("editor").showModal();
}

// Known words that begin like the one at the cursor. A classifier's label is the whole text.
function suggest() {
  const input = $("text"), cursor = input.selectionStart;
  const start = vocabulary.whole ? 0 : input.value.slice(0, cursor).search(/\S*$/);
  const end = vocabulary.whole ? input.value.length : cursor + input.value.slice(cursor).search(/[\s.,!?]|$/);
  const typed = input.value.slice(start, end);
  const matches = vocabulary.words.filter((word) => word !== typed && word.toLowerCase().startsWith(typed.toLowerCase()));
  const buttons = matches.slice(0, SUGGESTIONS).map((word) => {
    const button = element("button", "plain", word);
    button.type = "button";
    button.onclick = () => {
      input.setRangeText(word, start, end, "end");
      input.focus();
      suggest();
    };
    return button;
  });
  $("suggestions").replaceChildren(...buttons);
}

$("text").oninput = $("text").onclick = suggest;

// The dialog stays open, with its text, until the server has taken the correction.
$("correction").onsubmit = async (event) => {
  event.preventDefault();
  const submitted = editing;
  const reply = submitted.session === session
    ? await request({ type: "correct", id: submitted.id, text: $("text").value })
    : { ok: false, text: "The translator was restarted, so this caption can no longer be corrected." };
  const stillOpen = editing === submitted && $("editor").open;
  if (stillOpen && !reply.ok) return setText($("refusal"), reply.text);
  if (stillOpen) $("editor").close();
  toast(reply.text);
};
