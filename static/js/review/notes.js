// The note being written, the passage it quotes, and notes on their way to the server.
(() => {
  const { outbox, storage, rubric } = review;
  const form = () => document.getElementById("note-form");
  const typedKey = () => `typed:${form().dataset.item}`;
  const values = () => Object.fromEntries(new FormData(form()));

  // crypto.randomUUID is missing on plain HTTP. The time comes first, to keep unsent notes in order.
  function newId() {
    const random = [...crypto.getRandomValues(new Uint8Array(10))].map((byte) => byte.toString(16).padStart(2, "0"));
    return Date.now().toString(16).padStart(12, "0") + random.join("");
  }

  function fill({ text = "", quote = "", side }) {
    const fields = form().elements;
    fields.text.value = text;
    fields.quote.value = quote;
    if (side) fields.side.value = side;
    form().querySelector("blockquote").textContent = quote;
    form().querySelector(".quoted").hidden = !quote;
  }

  function remember() {
    if (values().text || values().quote) storage.set(typedKey(), values());
    else storage.remove(typedKey());
  }

  // A refused note returns to the box, where it can be mended.
  function takeBack([key, { item, body, refusal }]) {
    if (!key.startsWith("note:") || !refusal || item !== form()?.dataset.item || values().text) return;
    fill(Object.fromEntries(new URLSearchParams(body)));
    remember();
    outbox.drop(key);
    app.toast(refusal.message, "bad");
    review.answers.showState();
  }

  function showUnsent() {
    [...outbox.entries].forEach(takeBack);
    const list = document.getElementById("unsent-notes");
    const unsent = [...outbox.entries].filter(([key, { item }]) => key.startsWith("note:") && item === list?.dataset.item);
    list?.replaceChildren(...unsent.map(([, entry]) => {
      const note = document.getElementById("unsent-note").content.cloneNode(true);
      note.querySelector("p").textContent = new URLSearchParams(entry.body).get("text");
      return note;
    }));
  }

  function add() {
    if (!form() || !values().text.trim()) return;
    const id = newId();
    const { url, item } = form().dataset;
    outbox.put(`note:${id}`, { url, item, body: new URLSearchParams({ ...values(), id }).toString() });
    fill({});
    remember();
  }

  function write() {
    const selection = getSelection();
    const passage = selection.toString().trim();
    const pane = document.querySelector(".transcript-pane");
    if (passage && pane.contains(selection.anchorNode)) {
      const column = selection.anchorNode.parentElement.closest("[data-side]")?.dataset.side;
      fill({ ...values(), quote: passage, side: form().querySelector(`[data-column="${column}" i]`)?.value });
      remember();
    }
    form().elements.text.focus();
  }

  document.addEventListener("submit", (event) => {
    if (event.target !== form()) return;
    event.preventDefault();
    add();
    rubric.rest();
  });
  document.addEventListener("input", ({ target }) => target.form && target.form === form() && remember());
  // Pressing the button must not clear the selection that it is about to quote.
  document.addEventListener("mousedown", (event) => event.target.closest("[data-write-note]") && event.preventDefault());
  document.addEventListener("click", ({ target }) => {
    if (target.closest("[data-write-note]")) write();
    if (!target.closest("[data-remove-quote]")) return;
    fill({ ...values(), quote: "" });
    remember();
    form().elements.text.focus();
  });
  document.addEventListener("outbox:changed", showUnsent);
  document.addEventListener("outbox:sent", ({ detail: { entry, reply } }) => {
    const list = document.getElementById("notes");
    if (reply.notes && list?.dataset.item === entry.item) htmx.swap(list, reply.notes, { swapStyle: "outerHTML" });
  });

  function restore() {
    if (form()) fill(storage.get(typedKey()) ?? {});
    showUnsent();
  }
  review.notes = { add, restore };
})();
