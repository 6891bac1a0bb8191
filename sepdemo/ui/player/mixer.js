// The controls of the Transport. Gradio runs this once, with `element` as the panel, and replaces what is in it with
// each result. So the visitor's choices live here, and `show` puts them back on the page.
// In a mixer that has `data-flip`, one row sounds at a time. In any other, the parts sound together.

const SHORTEST_LOOP = 0.1; // seconds

let transport = null;
let choices = null;

const all = (selector) => [...element.querySelectorAll(selector)];
const one = (selector) => element.querySelector(selector);
const flips = () => "flip" in one(".sep-mixer").dataset;
const rowOf = (node) => node.closest(".sep-part");
const inView = (row) => !row.dataset.stem || row.dataset.stem === choices.stem;
const rows = () => all(".sep-part").filter(inView);
const clock = (seconds) => `${Math.floor(seconds / 60)}:${(Math.floor((seconds % 60) * 10) / 10).toFixed(1).padStart(4, "0")}`;

function gainOf({ dataset: { part } }) {
  const { solo, muted, decibels } = choices;
  const sounds = solo.size ? solo.has(part) : part !== "mix" && !muted.has(part);
  return sounds ? 10 ** ((decibels[part] ?? 0) / 20) : 0;
}

function load() {
  const data = one(".sep-mixer")?.dataset;
  if (data?.clip !== choices?.clip) {
    transport?.close();
    const format = data && { rate: Number(data.rate), channels: Number(data.channels), length: Number(data.length) };
    transport = format && new Transport(format, lost);
    choices = data && { clip: data.clip, format: choices?.format ?? "wav", view: "spectrogram" };
  }
  if (!data) return;
  // A correction that leaves the same parts also leaves their solo, mute and gain.
  const parts = flips() ? data.result : all(".sep-part").map((row) => row.dataset.part).join();
  if (parts !== choices.parts) Object.assign(choices, { parts, solo: new Set(), muted: new Set(), decibels: {} });
  const stems = all("[data-pick=stem]").map(({ value }) => value);
  if (!stems.includes(choices.stem)) choices.stem = stems[0];
  if (!all("[data-pick=view]").some(({ value }) => value === choices.view)) choices.view = "spectrogram";
  if (data.solo && !choices.soloed?.startsWith(data.result)) choices.solo = new Set([data.solo]);
  if (data.solo) choices.soloed = data.result;
  show();
}

function lost() {
  transport.pause();
  one(".sep-notice").textContent = "The audio cannot be fetched. Check the connection, or separate it again.";
}

function show() {
  if (flips() && !rows().some((row) => choices.solo.has(row.dataset.part))) choices.solo = new Set(["mix"]);
  transport.setTracks(new Map(rows().map((row) => [row.dataset.audio, gainOf(row)])));
  for (const row of all(".sep-part")) {
    const { part } = row.dataset;
    row.hidden = !inView(row);
    row.classList.toggle("sep-heard", gainOf(row) > 0);
    for (const button of row.querySelectorAll("[data-toggle]")) button.ariaPressed = choices[button.dataset.toggle].has(part);
    for (const slider of row.querySelectorAll("input[type=range]")) {
      slider.value = choices.decibels[part] ?? 0;
      slider.ariaValueText = slider.nextElementSibling.textContent = `${slider.value} dB`;
    }
    const pictures = [...row.querySelectorAll("img")];
    const wanted = pictures.find(({ dataset }) => dataset.view === choices.view) ?? pictures[0];
    for (const picture of pictures) picture.hidden = picture !== wanted;
    row.querySelector(".sep-caption").textContent = wanted.dataset.caption ?? "";
  }
  for (const button of all("[data-pick]")) button.ariaPressed = choices[button.dataset.pick] === button.value;
  one(".sep-format").value = choices.format;
  follow();
}

let frame = 0;
function follow() {
  cancelAnimationFrame(frame);
  if (!transport) return;
  const { position, playing, loop, format } = transport;
  const [mixer, seek] = [one(".sep-mixer"), one(".sep-seek")];
  const [start, end] = drag?.loop ?? loop ?? [0, 0];
  for (const [name, value] of Object.entries({ position, start, end })) mixer.style.setProperty(`--${name}`, value / format.length);
  mixer.dataset.playing = playing;
  one(".sep-play").textContent = playing ? "Pause" : "Play";
  one(".sep-loop").ariaPressed = Boolean(loop);
  seek.value = position / format.rate;
  seek.ariaValueText = clock(position / format.rate);
  one(".sep-clock").textContent = `${seek.ariaValueText} / ${clock(format.length / format.rate)}`;
  element.dispatchEvent(new Event("sep-clock"));
  if (playing) frame = requestAnimationFrame(follow);
}

function play() {
  document.dispatchEvent(new CustomEvent("sep-play", { detail: element }));
  transport.play();
}

const playOrPause = () => (transport.playing ? transport.pause() : play());

function solo(part) {
  choices.solo = new Set([part]);
  if (!transport.playing) play();
}

function toggle(kind, part) {
  if (kind === "solo" && flips()) return solo(part);
  const on = !choices[kind].has(part);
  if (kind === "solo") part === "mix" ? choices.solo.clear() : choices.solo.delete("mix"); // the mix holds every part
  on ? choices[kind].add(part) : choices[kind].delete(part);
}

function setLoop(start, end) {
  const { rate, length } = transport.format;
  const long = end - start >= Math.min(SHORTEST_LOOP * rate, length);
  transport.setLoop(long ? [Math.round(start), Math.round(end)] : null);
}

async function download(button) {
  const heard = button.value === "heard";
  const sources = heard ? rows().filter(gainOf) : all(".sep-part").filter(({ dataset }) => dataset.part !== "mix");
  const tracks = sources.map((row) => ({ file: row.dataset.file, gain: heard ? gainOf(row) : 1 }));
  const span = heard && transport.loop ? transport.loop.map((position) => position / transport.format.rate) : null;
  one(".sep-notice").textContent = "Preparing the download…";
  const failed = { error: "The server did not answer. Check the connection, and try again." };
  const reply = (await server.mix_down({ together: heard, format: choices.format, tracks, span }).catch(() => null)) ?? failed;
  one(".sep-notice").textContent = reply.error ?? reply.note;
  if (reply.address) Object.assign(document.createElement("a"), { href: reply.address, download: reply.name }).click();
}

element.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (!button) return;
  if (button.matches(".sep-play")) playOrPause();
  else if (button.matches(".sep-loop")) setLoop(0, transport.loop ? 0 : transport.format.length);
  else if (button.matches(".sep-download")) download(button);
  else if (button.dataset.toggle) toggle(button.dataset.toggle, rowOf(button).dataset.part);
  else if (button.dataset.pick) choices[button.dataset.pick] = button.value;
  show();
});

element.addEventListener("input", ({ target }) => {
  if (target.matches(".sep-seek")) transport.seek(target.value * transport.format.rate);
  else if (target.matches(".sep-format")) choices.format = target.value;
  else if (target.matches("[type=range]")) choices.decibels[rowOf(target).dataset.part] = Number(target.value);
  show();
});

// On a spectrogram, a click seeks and a drag marks a loop.
let drag = null;
const placeOf = ({ clientX }) => Math.min(Math.max((clientX - drag.left) / drag.width, 0), 1) * transport.format.length;

element.addEventListener("pointerdown", (event) => {
  const picture = event.target.closest(".sep-spectrogram");
  if (!picture || event.button) return;
  const { left, width } = picture.getBoundingClientRect();
  drag = { left, width, x: event.clientX };
  drag.from = placeOf(event);
  picture.setPointerCapture(event.pointerId);
});
element.addEventListener("pointermove", (event) => {
  if (!drag || (!drag.loop && Math.abs(event.clientX - drag.x) < 6)) return;
  drag.loop = [drag.from, placeOf(event)].sort((a, b) => a - b);
  follow();
});
for (const name of ["pointerup", "pointercancel"]) {
  element.addEventListener(name, () => {
    if (drag && name === "pointerup") drag.loop ? setLoop(...drag.loop) : transport.seek(drag.from);
    drag = null;
    follow();
  });
}

document.addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (!transport || !element.offsetParent || event.ctrlKey || event.metaKey || event.altKey || event.defaultPrevented) return;
  if (element.id === "annotated" && !element.contains(target)) return; // there, the keys belong to the timeline
  if (target.matches("textarea, select, video, input:not([type=range], [type=radio], [type=checkbox])")) return;
  // Space stays with a control that the keyboard is on, but not with a button that was last clicked.
  if (key === " " && target !== clicked && target.matches("button, summary, input:not([type=range])")) return;
  const [start, end] = transport.loop ?? [0, transport.format.length];
  if (key === " ") playOrPause();
  else if (key === "[") setLoop(transport.position, end);
  else if (key === "]") setLoop(start, transport.position);
  else if (key === "0" && !flips()) choices.solo.clear();
  else if (/^[1-9]$/.test(key) && rows()[key - 1]) solo(rows()[key - 1].dataset.part);
  else return;
  event.preventDefault();
  show();
});

let clicked = null;
document.addEventListener("pointerdown", ({ target }) => (clicked = target.closest("button")));
document.addEventListener("keyup", ({ key }) => key === "Tab" && (clicked = null));
document.addEventListener("sep-play", ({ detail }) => detail !== element && transport?.pause());

// A click on a player's box in the picture solos their stem, and a second one brings the others back.
document.addEventListener("sep-solo", ({ detail }) => {
  if (!transport || !element.offsetParent || !rows().some((row) => row.dataset.part === detail)) return;
  transport.playing && choices.solo.size === 1 && choices.solo.has(detail) ? choices.solo.clear() : solo(detail);
  show();
});

// For other panels that follow this player's clock. Times are in seconds of the recording, at any speed.
const inSamples = (seconds) => seconds * transport.format.rate;
const thenFollow = (action) => (...given) => {
  if (transport) action(...given);
  follow();
};
element.sepPlayer = {
  get position() { return transport ? transport.position / transport.format.rate : 0; },
  get playing() { return Boolean(transport?.playing); },
  seek: thenFollow((seconds) => transport.seek(inSamples(seconds))),
  play: thenFollow(play),
  pause: thenFollow(() => transport.pause()),
  setLoop: thenFollow((start, end) => setLoop(inSamples(start), inSamples(end))),
};

watch("value", load);
load();
