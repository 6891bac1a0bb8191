// Gradio runs this once, with `element` as the panel. The server owns the boxes: it gets each edit, and draws them anew.

const SMALLEST = 0.03; // of a picture's side
const STEP = 0.02;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const playerOf = (node) => Number(node.closest("[data-player]").dataset.player);
const edgesOf = (box) => box.dataset.box.split(" ").map(Number);

function moved([left, top, right, bottom], x, y) {
  [x, y] = [clamp(x, -left, 1 - right), clamp(y, -top, 1 - bottom)];
  return [left + x, top + y, right + x, bottom + y];
}

function resized([left, top, right, bottom], x, y) {
  return [left, top, clamp(right + x, left + SMALLEST, 1), clamp(bottom + y, top + SMALLEST, 1)];
}

function spanned([left, top], x, y) {
  const [right, bottom] = [clamp(left + x, 0, 1), clamp(top + y, 0, 1)];
  return [Math.min(left, right), Math.min(top, bottom), Math.max(left, right), Math.max(top, bottom)];
}

function place(box, [left, top, right, bottom]) {
  box.dataset.box = [left, top, right, bottom].join(" ");
  box.style.inset = [top, 1 - right, 1 - bottom, left].map((edge) => `${100 * edge}%`).join(" ");
}

function send(box) {
  const player = "player" in box.dataset ? { player: playerOf(box) } : {};
  trigger("edit", { ...player, view: Number(box.parentElement.dataset.view), box: edgesOf(box) });
}

function solo(box) {
  if (box.dataset.stem) document.dispatchEvent(new CustomEvent("sep-solo", { detail: box.dataset.stem }));
}

element.addEventListener("pointerdown", (down) => {
  const view = down.target.closest(".sep-view");
  if (!view || down.button) return;
  const frame = view.getBoundingClientRect();
  const pressed = down.target.closest(".sep-box");
  // A box that fills the picture cannot move, so a drag on it draws another.
  const corner = down.target.matches(".sep-handle");
  const drawing = !pressed || (!corner && edgesOf(pressed).join() === "0,0,1,1");
  const box = drawing ? Object.assign(document.createElement("div"), { className: "sep-box" }) : pressed;
  const point = [(down.clientX - frame.left) / frame.width, (down.clientY - frame.top) / frame.height];
  const [start, change] = drawing ? [point, spanned] : [edgesOf(box), corner ? resized : moved];
  const gesture = new AbortController();
  const during = (name, handler) => window.addEventListener(name, handler, { signal: gesture.signal });
  let dragged = false;

  during("pointermove", ({ clientX, clientY }) => {
    const [x, y] = [clientX - down.clientX, clientY - down.clientY];
    dragged ||= Math.hypot(x, y) > 5;
    if (!dragged) return;
    if (drawing) view.append(box);
    place(box, change(start, x / frame.width, y / frame.height));
  });
  for (const name of ["pointerup", "pointercancel"]) {
    during(name, () => {
      gesture.abort();
      if (dragged) send(box);
      else if (pressed) solo(pressed);
      if (drawing) box.remove();
    });
  }
});

element.addEventListener("keydown", (event) => {
  const box = event.target.closest(".sep-box");
  if (!box) return;
  if (event.key in ARROWS) {
    place(box, (event.shiftKey ? resized : moved)(edgesOf(box), ...ARROWS[event.key].map((way) => STEP * way)));
  } else if (["Enter", " "].includes(event.key)) solo(box);
  else if (["Delete", "Backspace"].includes(event.key)) event.repeat || trigger("edit", { player: playerOf(box) });
  else return;
  event.preventDefault();
});
element.addEventListener("keyup", ({ key, target }) => key in ARROWS && target.matches(".sep-box") && send(target));

element.addEventListener("change", ({ target }) => trigger("edit", { player: playerOf(target), name: target.value }));
element.addEventListener("click", ({ target }) => {
  if (target.matches(".sep-delete")) trigger("edit", { player: playerOf(target) });
  if (target.matches(".sep-add")) trigger("edit", { view: 0, box: [0.3, 0.2, 0.7, 0.8] });
});

// Gradio reuses the lists when it redraws, and a list that the visitor has touched ignores its new markup.
watch("value", () => {
  for (const list of element.querySelectorAll("select")) list.value = list.dataset.named;
});
