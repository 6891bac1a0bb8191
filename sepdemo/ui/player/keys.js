// The player's keyboard shortcuts.

let clicked = null;
document.addEventListener("pointerdown", ({ target }) => (clicked = target.closest("button")));
document.addEventListener("keyup", ({ key }) => key === "Tab" && (clicked = null));

document.addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (!transport || !element.offsetParent || event.ctrlKey || event.metaKey || event.altKey || event.defaultPrevented) return;
  if (block.id === "annotated" && !element.contains(target)) return; // there, the keys belong to the timeline
  if (target.matches("textarea, select, video, input:not([type=range], [type=radio], [type=checkbox])")) return;
  // Space stays with a control that the keyboard is on, but not with a button that was last clicked.
  if (key === " " && target !== clicked && target.matches("button, summary, input:not([type=range])")) return;
  const [start, end] = transport.loop ?? [0, transport.format.length];
  if (key === " ") playOrPause();
  else if (key === "[") setLoop(transport.position, end);
  else if (key === "]") setLoop(start, transport.position);
  else if (key === "+" || key === "-") zoom(key === "+" ? 2 : 0.5);
  else if (key === "0" && !flips()) choices.solo.clear();
  else if (/^[1-9]$/.test(key) && rows()[key - 1]) solo(rows()[key - 1].dataset.part);
  else return;
  event.preventDefault();
  show();
});
