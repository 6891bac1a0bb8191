// A rater's side of a listening test. The sound comes inside each reply, so it has no name or address to go by.

const test = new URLSearchParams(location.search).get("test");
const form = one("form");
let [turn, transport] = [null, null];

function show(reply) {
  turn = reply;
  announceWorkChanged();
  transport?.close();
  transport = turn.item && new Transport(turn.format, () => {});
  transport?.setTracks(new Map([[turn.audio, 1]]));
  one("h2").textContent = turn.title;
  one(".sep-count").textContent = `${turn.done} of ${turn.total} rated`;
  Object.assign(one("progress"), { max: turn.total, value: turn.done });
  one(".sep-stem").textContent = turn.stem;
  one(".sep-next").disabled = true; // until it has been heard
  form.hidden = !turn.item;
  form.reset();
  say(turn.item ? "" : "That was all. Thank you.");
}

function follow() {
  one(".sep-play").textContent = transport?.playing ? "Stop" : "Play";
  if (transport?.playing) requestAnimationFrame(follow);
}

one(".sep-play").addEventListener("click", () => {
  transport.playing ? transport.pause() : transport.play(0);
  one(".sep-next").disabled = false;
  follow();
});

form.addEventListener("submit", told(async (event) => {
  event.preventDefault();
  const [quality, contamination] = ["quality", "contamination"].map((name) => Number(form.elements[name].value));
  show(await ask("rate", { test, item: turn.item, quality, contamination }));
  one(".sep-play").focus();
}));

if (test) {
  one(".sep-rating").hidden = false;
  told(async () => show(await ask("turn", { test })))();
}
