element.addEventListener("click", ({ target, detail: clicks }) => {
  const card = target.closest("[data-example]");
  if (!card || clicks > 1) return;
  card.blur(); // or Space, which is meant to play the result, would run the card again
  trigger("submit", { example: card.dataset.example });
});
