// Annotate offers each kind of queue only while the right number of experiments is ticked.
document.addEventListener("selection", ({ target, detail: { count } }) => {
  for (const choice of target.querySelectorAll("[data-needs]")) {
    choice.disabled = choice.dataset.needs === "two" ? count !== 2 : count === 0;
  }
});
