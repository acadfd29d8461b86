// Saves answers as they are given, restores unsent ones, and says how saving stands.
(() => {
  const AUTOSAVE_MS = 400;
  const { outbox, storage, rubric } = review;
  const form = () => document.getElementById("answers");
  const keyOf = () => `draft:${form()?.dataset.item}`;
  const entry = () => outbox.entries.get(keyOf());

  function record() {
    const values = new URLSearchParams(new FormData(form()));
    const version = entry()?.version ?? Number(values.get("version"));
    values.delete("version");
    const { draftUrl: url, item } = form().dataset;
    outbox.put(keyOf(), { url, item, version, body: values.toString() }, AUTOSAVE_MS);
  }

  // Options may have other numbers by now. One is known by its label, or if renamed by its number.
  function postedAs({ name, value }, values) {
    const shown = name.replace(/^answer/, "shown");
    if (shown === name || !values.has(shown)) return value;
    const [then, now] = [values.get(shown), form().elements[shown]?.value].map((text) => new URLSearchParams(text));
    const same = [...then].find(([, label]) => label === now.get(value));
    return same?.[0] ?? ([...now.values()].includes(then.get(value)) ? null : value);
  }

  function restore() {
    // A reload can be drawn just before the old page's last draft is stored, and acknowledged.
    const last = storage.get("acknowledged");
    const { version } = form()?.elements ?? {};
    const isBehind = last?.key === keyOf() && last.version > Number(version.value);
    if (isBehind) version.value = last.version;
    if (!entry() && !isBehind) return;
    const values = new URLSearchParams((entry() ?? last).body);
    for (const control of form().querySelectorAll(".criterion [name]")) {
      if (control.matches(keys.TEXT_BOX)) control.value = values.get(control.name) ?? "";
      else control.checked = values.getAll(control.name).includes(postedAs(control, values));
    }
    if (entry()) outbox.put(keyOf(), {});
    else document.getElementById("save-state").dataset.state = "Saved";
  }

  function showState() {
    const show = (name, shown) => document.querySelector(`[data-problem=${name}]`).toggleAttribute("hidden", !shown);
    const unsent = [...outbox.entries.values()];
    const here = unsent.filter(({ item }) => item === form()?.dataset.item);
    const refusal = here.find((each) => each.refusal)?.refusal;

    show("unreachable", outbox.problem === "unreachable" && unsent.length);
    show("signed-out", outbox.problem === "signed-out");
    show("conflict", refusal?.conflict);
    show("refused", refusal && !refusal.conflict);
    document.querySelector("[data-problem=signed-out] a").href = app.signInUrl();
    document.querySelector("[data-problem=unreachable] span").textContent = outbox.cause || "The server cannot be reached.";
    document.querySelector("[data-problem=refused] span").textContent = refusal?.message ?? "";

    const label = document.getElementById("save-state");
    if (!label) return;
    let state = label.dataset.state ? "Saved" : "";
    if (here.length) state = refusal || outbox.problem ? "Not saved" : "Saving";
    if (label.textContent !== state) label.textContent = label.dataset.state = state;
  }

  document.addEventListener("input", ({ target }) => {
    if (target.name && target.form?.id === "answers") record();
  });
  document.addEventListener("outbox:changed", showState);
  document.addEventListener("outbox:sent", ({ detail: { key, body, reply } }) => {
    if (key !== keyOf()) return;
    form().elements.version.value = reply.version;
    storage.set("acknowledged", { key, body, version: reply.version });
  });

  document.addEventListener("click", ({ target }) => {
    const choice = target.closest("[data-resolve]")?.dataset.resolve;
    if (choice === "mine") {
      outbox.put(keyOf(), { version: entry().refusal.version });
      rubric.rest();
    } else if (choice === "theirs") {
      outbox.drop(keyOf());
      location.reload();
    }
  });

  review.answers = { form, keyOf, entry, record, restore, showState };
})();
