// Sends the key of the correction that the visitor picks. The server separates again, and replaces the panel.

element.addEventListener("click", ({ target, detail: clicks }) => {
  if (target.matches("button.sep-offer") && clicks < 2) trigger("edit", { key: target.value });
});

element.addEventListener("change", ({ target }) => {
  if (!target.matches("select.sep-offer") || !target.value) return;
  trigger("edit", { key: target.value });
  target.value = ""; // Gradio reuses the list for the next result
});
