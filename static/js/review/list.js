// The side list. It is loaded once and then kept in step here, so that Done need not query it.
(() => {
  const { storage } = review;
  const root = document.getElementById("review");
  const list = document.getElementById("side-list");
  const section = (name) => list.querySelector(`[data-section=${name}]`);
  const rowOf = (id) => list.querySelector(`a[href*="/${id}/"]`);
  let shownId;

  function markCurrent() {
    list.querySelector("[aria-current]")?.removeAttribute("aria-current");
    const row = rowOf(shownId);
    row?.setAttribute("aria-current", "true");
    if (root.clientHeight <= innerHeight) row?.scrollIntoView({ block: "nearest" });
  }

  function follow({ itemId, leftFor }) {
    const [left, served, mine] = [rowOf(shownId), rowOf(itemId), section("mine")];
    shownId = itemId;
    if (leftFor) {
      left?.remove();
      if (left && leftFor !== "mine") section(leftFor)?.prepend(left);
      else if (left && !mine.querySelector("button")) mine.append(left);
      // Rows above the one served were passed over: other people hold them or have done them.
      if (left && mine.contains(served)) while (served.previousElementSibling) served.previousElementSibling.remove();
      else htmx.trigger(list, "stale");
    }
  }

  const button = document.getElementById("fold-list");
  function show(shown) {
    root.classList.toggle("list-folded", !shown);
    button.ariaExpanded = shown;
  }
  button.addEventListener("click", () => {
    show(button.ariaExpanded === "false");
    storage.set(`list:${root.dataset.kind}`, button.ariaExpanded === "true");
  });
  list.addEventListener("htmx:afterSwap", ({ target }) => target === list && markCurrent());
  show(storage.get(`list:${root.dataset.kind}`) ?? innerWidth >= (root.dataset.kind === "pairwise" ? 1700 : 1280));
  review.list = { follow, markCurrent };
})();
