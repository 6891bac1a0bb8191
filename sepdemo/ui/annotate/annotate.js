// The Annotate page. Quick requests go to `ask`. Slow ones go through `work` to Gradio's queue, which answers with
// the event "sep-worked".

const COLOURS = JSON.parse(one(".sep-annotator").dataset.colours);
const colourOf = (label) => COLOURS[label.toLowerCase().replace(" ", "_")] ?? "#64748b";
const field = (name) => one(`[name=${name}]`);

let [clips, clip, marks, transport, selected] = [[], null, null, null, null];
let lastLabel = "unlabelled";

const seconds = () => transport.position / transport.format.rate;
const rounded = (span) => Object.fromEntries(Object.entries(span).map(([key, value]) => [key, +value.toFixed(3)]));
const BY_HAND = { source: "person", accepted: true };

function add(fields) {
  selected = Marks.newId();
  marks.edit({ [selected]: { label: lastLabel, note: "", ...fields, ...BY_HAND } });
  field("label").focus({ preventScroll: true });
  field("label").select();
}

function select(id) {
  selected = id;
  show();
}

const timeline = new Timeline(one(".sep-timeline"), {
  select,
  add: (span) => add(rounded(span)),
  change: (id, span, run) => marks.edit({ [id]: { ...rounded(span), ...BY_HAND } }, run),
  seek: (time) => (transport.seek(time * transport.format.rate), follow()),
  picture: async (start, end) => (clip ? (await ask("spectrogram", { clip: clip.id, start, end })).address : ""),
});

editBoxes(
  one(".sep-views"),
  ({ player, view, box }) => {
    const [left, top, right, bottom] = box ?? [];
    const { name: picture, time } = clip.pictures[view] ?? {};
    if (player) marks.edit({ [player]: box ? { left, top, right, bottom, ...BY_HAND } : null });
    else add({ start: time, end: time, picture, left, top, right, bottom });
  },
  () => {},
);
one(".sep-views").addEventListener("focusin", ({ target }) => target.dataset.player && select(target.dataset.player));

// Stems, notes and scores show only under the clip that they came from, even if they arrive after it was left.
const resultRule = document.head.appendChild(make("style"));
const showResultOf = (id) => (resultRule.textContent = `#annotated-result:not(:has([data-result-of="${id}"])) { display: none; }`);
showResultOf("");

// Each tab returns to its own clip after a reload. A new one opens the clip that the server saw last.
function tabsClip(id) {
  try {
    return id ? sessionStorage.setItem("sepdemo-clip", id) : sessionStorage.getItem("sepdemo-clip");
  } catch {
    return null;
  }
}

let [refreshes, opening] = [0, null]; // a refresh that names no clip must not cancel a change of clip
async function refresh({ wanted = opening ?? clip?.id ?? tabsClip(), undoable = false } = {}) {
  const number = ++refreshes;
  opening = wanted;
  await saving;
  const listed = await ask("clips");
  announceWorkChanged();
  const withId = (id) => listed.clips.find((each) => each.id === id);
  const entry = withId(wanted) ?? withId(listed.last) ?? listed.clips.find(({ done }) => !done) ?? listed.clips[0];
  const opened = entry && (await ask("open", { clip: entry.id }));
  if (number !== refreshes) return;
  if (unsaved) return refresh({ wanted, undoable }); // or the edit just made would vanish from the page
  [clips, opening] = [listed.clips, null];
  edits.keep((step) => withId(step.clip));
  const same = entry && entry.id === clip?.id;
  clip = entry ? { ...entry, ...opened } : null;
  if (!same) {
    transport?.close();
    document.getElementById("annotated")?.sepPlayer?.pause();
    showResultOf(clip?.id ?? "");
    if (clip) tabsClip(clip.id);
    selected = null;
    marks = clip && new Marks(clip.id, show);
    transport = clip && new Transport(clip.format, () => (transport.pause(), say("The audio cannot be fetched. Reload the page.", true)));
    if (clip) timeline.open(clip.seconds, clip.ticks);
  }
  marks?.replace(clip.annotations, same && undoable);
  transport?.setTracks(new Map([[clip.audio, 1]]));
  const figures = (clip?.pictures ?? []).map(({ name, address }, view) =>
    make("figure", { className: "sep-view", dataset: { view } }, make("img", { src: address, alt: name, draggable: false })),
  );
  one(".sep-views").replaceChildren(...figures);
  field("clip").replaceChildren(...clips.map(({ id, name, done }) => make("option", { value: id }, `${done ? "✓ " : ""}${name}`)));
  show();
}

function show() {
  for (const part of element.querySelectorAll(".sep-with-clip")) part.hidden = !clip;
  if (!clip) return;
  const [entries, mark, done] = [Object.entries(marks.all), marks.all[selected], clips.filter((each) => each.done).length];
  field("clip").value = clip.id;
  one(".sep-count").textContent = `Clip ${clips.findIndex(({ id }) => id === clip.id) + 1} of ${clips.length}, ${done} done`;
  Object.assign(one("progress"), { max: clips.length, value: done });
  one("[value=done]").ariaPressed = Boolean(clip.done);
  for (const way of ["undo", "redo"]) one(`[value=${way}]`).disabled = !edits.next(way);
  one("[value=proposeAll]").hidden = clips.length < 2;
  one("[value=frame]").hidden = !clip.video;
  one("[value=acceptAll]").hidden = entries.every(([, { accepted }]) => accepted);
  timeline.show(entries.filter(([, { picture }]) => !picture), selected, colourOf);
  showBoxes(entries);
  one("fieldset").disabled = !mark;
  for (const name of ["label", "note", "start", "end"]) {
    if (field(name) !== document.activeElement || field(name).dataset.of !== selected) field(name).value = mark?.[name] ?? "";
    field(name).dataset.of = selected;
  }
  one("[value=accept]").hidden = mark?.accepted ?? true;
  one("[value=query]").disabled = !(mark?.end > mark?.start);
  one(".sep-source").textContent = !mark ? "" : mark.source === "person" ? "Made by a person" : `${mark.accepted ? "Made" : "Proposed"} by a model`;
  follow();
}

function showBoxes(entries) {
  const boxes = new Map([...element.querySelectorAll(".sep-box[data-player]")].map((box) => [box.dataset.player, box]));
  for (const [player, { picture, label, accepted, left, top, right, bottom }] of entries) {
    const view = one(".sep-views").children[clip.pictures.findIndex(({ name }) => name === picture)];
    if (!view) continue;
    const parts = [make("span"), make("i", { className: "sep-handle" })];
    const box = boxes.get(player) ?? view.appendChild(make("div", { className: "sep-box", role: "button", tabIndex: 0, dataset: { player } }, ...parts));
    boxes.delete(player);
    box.firstChild.textContent = label.replace("_", " ");
    box.classList.toggle("sep-proposed", !accepted);
    box.style.setProperty("--colour", colourOf(label));
    place(box, [left, top, right, bottom]);
  }
  for (const box of boxes.values()) box.remove();
}

let frame = 0;
function follow() {
  cancelAnimationFrame(frame);
  if (!transport) return;
  timeline.follow(seconds(), transport.playing);
  one(".sep-clock").textContent = `${seconds().toFixed(2)} / ${clip.seconds.toFixed(2)} s`;
  one("[value=play]").textContent = transport.playing ? "Pause" : "Play";
  if (transport.playing) frame = requestAnimationFrame(follow);
}

function play(loop = null) {
  document.dispatchEvent(new CustomEvent("sep-play", { detail: element }));
  transport.loop = loop?.map((time) => Math.min(transport.format.length, Math.round(time * transport.format.rate))) ?? null;
  if (transport.loop?.[1] - transport.loop?.[0] < SHORTEST * transport.format.rate) transport.loop = null;
  transport.play(transport.loop?.[0]);
  follow();
}

async function work(action, details = {}) {
  await saving;
  trigger("work", { action, token, clip: clip?.id, ...details });
}

async function fetchFile(action, details) {
  await saving;
  const { address, name, remark } = await ask(action, details);
  say(remark ?? "");
  make("a", { href: address, download: name }).click();
}

// An edit is undone or redone on its own clip, so that it can be seen.
async function travel(way) {
  const wanted = edits.next(way)?.clip;
  if (wanted && wanted !== clip.id) await refresh({ wanted });
  if (edits.next(way)?.clip === clip?.id) marks.travel(way);
}

async function toggleDone() {
  const { id, name, done } = clip;
  const unreviewed = Object.values(marks.all).filter(({ accepted }) => !accepted).length;
  await ask("done", { clip: id, done: !done });
  await step(done ? 0 : 1);
  if (!done && unreviewed) say(`Unreviewed proposals in ${name}: ${unreviewed}. The data set keeps them apart from its labels.`);
}

const step = (by) => refresh({ wanted: clips[clamp(clips.findIndex(({ id }) => id === clip.id) + by, 0, clips.length - 1)].id });
const accept = (ids) => marks.edit(Object.fromEntries(ids.filter((id) => marks.all[id]).map((id) => [id, { accepted: true }])));

const ACTIONS = {
  play: () => (transport.playing ? transport.pause() : play()),
  hear: () => marks.all[selected] && play([marks.all[selected].start, marks.all[selected].end]),
  zoomIn: () => timeline.zoom(0.5, seconds()),
  zoomOut: () => timeline.zoom(2, seconds()),
  region: () => add(rounded({ start: seconds(), end: Math.min(clip.seconds, seconds() + timeline.width / 10) })),
  undo: () => travel("undo"),
  redo: () => travel("redo"),
  remove: () => marks.all[selected] && marks.edit({ [selected]: null }),
  accept: () => accept([selected]),
  acceptAll: () => accept(Object.keys(marks.all).filter((id) => !marks.all[id].accepted)),
  previous: () => step(-1),
  next: () => step(1),
  done: toggleDone,
  adopt: () => work("adopt"),
  propose: () => work("propose"),
  proposeAll: () => work("propose_all"),
  notes: () => work("notes"),
  separate: () => work("separate"),
  frame: () => work("frame", { time: seconds() }),
  query: () => work("query", { start: marks.all[selected].start, end: marks.all[selected].end }),
  labels: () => fetchFile("labels", { clip: clip.id, suffix: field("format").value }),
  dataset: () => fetchFile("dataset"),
  deleteClip: () => confirm(`Delete ${clip.name} with its annotations?`) && ask("delete", { clip: clip.id }).then(() => refresh()),
  forget: () => confirm("Delete all your clips, annotations, tests and ratings?") && ask("forget").then(() => refresh()),
};
const KEYS = { " ": "play", Enter: "hear", "+": "zoomIn", "-": "zoomOut", n: "region", a: "accept", Delete: "remove", Backspace: "remove" };

element.addEventListener("click", told(({ target }) => {
  if (target.matches("[data-choose]")) return field(target.dataset.choose).click();
  return target.matches("button") && ACTIONS[target.value]();
}));

let clicked = null;
document.addEventListener("pointerdown", ({ target }) => (clicked = target.closest("button")));
document.addEventListener("keydown", (event) => {
  const { key, target, ctrlKey, metaKey, altKey } = event;
  if (key === "Tab") clicked = null;
  if (!clip || !element.offsetParent || event.defaultPrevented || target.closest("#annotated-result")) return;
  if (key === "Enter" && target.matches("fieldset input")) return one(`[data-id="${CSS.escape(selected)}"]`)?.focus({ preventScroll: true });
  if (target.matches("textarea, select, input:not([type=range])")) return;
  if ([" ", "Enter"].includes(key) && target !== clicked && target.matches("button, summary, a")) return;
  const action = ctrlKey || metaKey ? EditHistory.wayOf(event) : !altKey && KEYS[key];
  if (!action) return;
  event.preventDefault();
  told(ACTIONS[action])();
});

element.addEventListener("input", ({ target: { name, value } }) => {
  if (name === "note") marks.edit({ [selected]: { note: value } }, `note ${selected}`);
  if (name === "label" && value.trim()) marks.edit({ [selected]: { label: (lastLabel = value.trim()), ...BY_HAND } }, `label ${selected}`);
});

element.addEventListener("change", told(async ({ target }) => {
  if (target.name === "clip") return refresh({ wanted: target.value });
  if (["start", "end"].includes(target.name)) return marks.edit({ [target.dataset.of]: { [target.name]: Number(target.value), ...BY_HAND } });
  if (target.type !== "file" || !target.files.length) return;
  const [chosen, files, id] = [[...target.files], [], clip?.id];
  target.value = "";
  for (const file of chosen) {
    say(`Uploading ${files.length + 1} of ${chosen.length}…`);
    const { mostMb } = one(".sep-annotator").dataset;
    if (file.size > mostMb * 1e6) throw new Error(`${file.name} is over this server's limit of ${mostMb} MB. Shorten or compress it.`);
    files.push((await upload(file)).path);
  }
  say("");
  return work(target.name, { files, clip: id });
}));

document.addEventListener("sep-worked", told(({ detail }) => refresh({ wanted: detail || undefined, undoable: true })));
document.addEventListener("sep-play", ({ detail }) => detail !== element && transport?.pause());
element.addEventListener("sep-stale", told(() => refresh()));
// Another tab may have edited the same clip.
document.addEventListener("visibilitychange", told(() => !document.hidden && element.offsetParent && refresh()));
// The page was opened or left. Meanwhile, a corrected note on another page may have added a clip.
let shown = false;
new ResizeObserver(told(() => {
  if (shown === Boolean(element.offsetParent)) return;
  shown = !shown;
  return shown ? refresh() : (transport?.pause(), follow());
})).observe(element);
