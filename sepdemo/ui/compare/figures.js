element.addEventListener("click", ({ target }) => {
  if (target.matches("button")) trigger("submit", { kind: target.dataset.kind, ending: target.value });
});
