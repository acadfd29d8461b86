// Once the page is on its way out, a key is meant for the next item and must not change this one.
(() => {
  const form = document.getElementById("settle");
  let leaving = false;
  addEventListener("beforeunload", () => { leaving = true; });
  addEventListener("pageshow", () => { leaving = false; });
  form.addEventListener("submit", (event) => {
    if (leaving) event.preventDefault();
    leaving = true;
  });
  document.addEventListener("shortcut", (event) => {
    if (leaving) event.preventDefault();
  });
})();
