// Gradio runs this once, with `element` as the list. Its rows are replaced with each result, so it listens at the top.
// Media events do not bubble, and are caught on their way down.

const playerOf = (node) => node.closest(".sep-part").querySelector("audio");

function followPlayback(player) {
  const part = player.closest(".sep-part");
  if (!part) return;
  part.querySelector(".sep-playhead").style.left = `${(100 * player.currentTime) / part.dataset.seconds}%`;
  if (!player.paused) requestAnimationFrame(() => followPlayback(player));
}

element.addEventListener(
  "play",
  ({ target }) => {
    for (const other of element.querySelectorAll("audio")) if (other !== target) other.pause();
    followPlayback(target);
  },
  true,
);

element.addEventListener("seeked", ({ target }) => target.paused && followPlayback(target), true);

element.addEventListener("click", ({ target, clientX }) => {
  const picture = target.closest(".sep-spectrogram");
  if (!picture) return;
  const { left, width } = picture.getBoundingClientRect();
  const player = playerOf(picture);
  player.currentTime = ((clientX - left) / width) * picture.closest(".sep-part").dataset.seconds;
  player.play().catch(() => {}); // rejected when another player starts first, which is no fault
});
