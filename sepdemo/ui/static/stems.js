// Gradio runs this once, with `element` as the list. Its rows change with each result, so it listens at the top.
// Media events do not bubble, and are caught on their way down.

const partOf = (node) => node.closest(".sep-part");
const listen = (name, handler) => element.addEventListener(name, ({ target }) => handler(target), true);

// Where each part of each clip was. A player that gets new audio forgets it, as at every move of the slider.
const places = new Map();
const keyOf = (player) => `${partOf(player).dataset.clip} ${partOf(player).dataset.part}`;
const loaded = new WeakMap(); // the address that a player has been put back in place for

function follow(player) {
  const part = partOf(player);
  if (!part || loaded.get(player) !== player.src) return;
  places.set(keyOf(player), { time: player.currentTime, playing: !player.paused });
  part.querySelector(".sep-playhead").style.left = `${(100 * player.currentTime) / part.dataset.seconds}%`;
}

function keepFollowing(player) {
  follow(player);
  if (!player.paused) requestAnimationFrame(() => keepFollowing(player));
}

const play = (player) => player.play().catch(() => {}); // rejected when another player starts first, which is no fault

listen("play", (player) => {
  for (const place of places.values()) place.playing = false;
  for (const other of element.querySelectorAll("audio")) if (other !== player) other.pause();
  keepFollowing(player);
});
for (const name of ["pause", "seeked", "timeupdate"]) listen(name, follow);

listen("loadedmetadata", (player) => {
  const place = places.get(keyOf(player));
  if (place) player.currentTime = place.time;
  if (place?.playing) play(player);
  loaded.set(player, player.src);
});

element.addEventListener("click", ({ target, clientX }) => {
  const picture = target.closest(".sep-spectrogram");
  if (!picture) return;
  const { left, width } = picture.getBoundingClientRect();
  const player = partOf(picture).querySelector("audio");
  player.currentTime = ((clientX - left) / width) * partOf(picture).dataset.seconds;
  play(player);
});

// A click on a player's box in the picture. The stem takes over from whichever part was playing.
document.addEventListener("sep-solo", ({ detail }) => {
  const players = [...element.querySelectorAll("audio")];
  const wanted = players.find((player) => partOf(player).dataset.part === detail);
  const playing = players.find((player) => !player.paused);
  if (!wanted) return;
  if (playing === wanted) return wanted.pause();
  if (playing) wanted.currentTime = playing.currentTime;
  play(wanted);
});
