// When the visitor starts work from a card or the main button, this player comes into view and takes the keyboard.
// Otherwise the result could be off the screen, and Space would start the work again instead of playing it.

element.tabIndex = -1;
document.addEventListener("click", ({ target }) => {
  if (!element.offsetParent || !target.closest("[data-example], .sep-run .primary")) return;
  element.focus({ preventScroll: true });
  const status = element.closest("[role=tabpanel]").querySelector(".sep-message");
  const { top } = status.getBoundingClientRect();
  if (top < 0 || top > 0.6 * innerHeight) status.scrollIntoView();
});
