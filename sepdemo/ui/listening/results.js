// Copies the raters' link. Where the browser refuses, as on plain HTTP, the link is shown to be copied by hand.

element.addEventListener("click", async ({ target }) => {
  if (!target.matches(".sep-copy button")) return;
  const [{ href }, said] = [element.querySelector(".sep-link"), element.querySelector(".sep-copy output")];
  try {
    await navigator.clipboard.writeText(href);
    said.textContent = "Copied.";
  } catch {
    said.textContent = href;
    getSelection().selectAllChildren(said);
  }
});
