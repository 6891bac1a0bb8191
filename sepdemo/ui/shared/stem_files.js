// Which stem each file is, and at what gain. The visitor's edits are part of the panel's value, so that they reach the
// server with whatever is pressed next, and can never arrive after it.

element.addEventListener("change", ({ target }) => {
  const row = target.closest(".sep-match");
  const edit = { name: row.querySelector("select").value, decibels: Number(row.querySelector("input").value) };
  props.value = { ...props.value, edits: { ...props.value.edits, [row.dataset.key]: edit } };
});

watch("value", () => {
  for (const row of element.querySelectorAll(".sep-match")) {
    const { name, decibels } = props.value.edits[row.dataset.key] ?? { name: row.dataset.guess, decibels: 0 };
    [row.querySelector("select").value, row.querySelector("input").value] = [name, decibels];
  }
});
