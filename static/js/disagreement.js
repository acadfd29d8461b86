// Once the page is on its way out, a key is meant for the next item and must not change this one.
(() => {
  let leaving = false;
  addEventListener("pageshow", () => { leaving = false; });
  document.addEventListener("click", (event) => {
    const opensElsewhere = event.ctrlKey || event.metaKey || event.shiftKey;
    if (event.target.closest("a[aria-keyshortcuts]") && !opensElsewhere) leaving = true;
  });
  document.getElementById("settle").addEventListener("submit", () => { leaving = true; });
  document.addEventListener("shortcut", (event) => {
    if (leaving) event.preventDefault();
  });
})();
