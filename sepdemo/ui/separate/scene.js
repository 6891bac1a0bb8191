// Gradio runs this once, with `element` as the panel. The server owns the boxes: it gets each edit, and draws them anew.

function solo(box) {
  if (box.dataset.stem) document.dispatchEvent(new CustomEvent("sep-solo", { detail: box.dataset.stem }));
}

editBoxes(element, (edit) => trigger("edit", edit), solo);

element.addEventListener("change", ({ target }) => trigger("edit", { player: playerOf(target), name: target.value }));
element.addEventListener("click", ({ target }) => {
  if (target.matches(".sep-delete")) trigger("edit", { player: playerOf(target) });
  if (target.matches(".sep-add")) trigger("edit", { view: 0, box: [0.3, 0.2, 0.7, 0.8] });
});

// Gradio reuses the lists when it redraws, and a list that the visitor has touched ignores its new markup.
watch("value", () => {
  for (const list of element.querySelectorAll("select")) list.value = list.dataset.named;
});
