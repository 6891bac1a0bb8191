// Boxes on pictures, by pointer and keyboard.

const SMALLEST = 0.03; // of a picture's side
const STEP = 0.02;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const playerOf = (node) => node.closest("[data-player]").dataset.player;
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

// `edit` gets a `player`, unless one is added, and a `box` with its `view`, unless one is deleted.
function editBoxes(element, edit, press) {
  function send(box) {
    const player = "player" in box.dataset ? { player: playerOf(box) } : {};
    edit({ ...player, view: Number(box.parentElement.dataset.view), box: edgesOf(box) });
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
        else if (pressed) press(pressed);
        if (drawing) box.remove();
      });
    }
  });

  element.addEventListener("keydown", (event) => {
    const box = event.target.closest(".sep-box");
    if (!box) return;
    if (event.key in ARROWS) {
      place(box, (event.shiftKey ? resized : moved)(edgesOf(box), ...ARROWS[event.key].map((way) => STEP * way)));
    } else if (["Enter", " "].includes(event.key)) press(box);
    else if (["Delete", "Backspace"].includes(event.key)) event.repeat || edit({ player: playerOf(box) });
    else return;
    event.preventDefault();
  });
  element.addEventListener("keyup", ({ key, target }) => key in ARROWS && target.matches(".sep-box") && send(target));
}
