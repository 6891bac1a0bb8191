// The piano roll's controls. The panel's value is the key of a result, whose notes come by `ask`. A correction shows at
// once and is saved; then the event "edit" has the page separate again, which brings a new key.

const LISTED_DOUBTS = 6;
const root = one(".sep-roll");
const playerPanel = () => document.getElementById(root.dataset.player);
const player = () => playerPanel()?.sepPlayer;

let result = null; // { key, recording, players }
let notes = new NoteSet();
let edits = new EditHistory(); // a step is the notes to put back
let chosen = new Set(); // keys; the last is where the arrows start from
let several = false;
let awaited = false; // whether the stems have yet to follow a correction
let alone = null; // the Transport of a single note

const chosenNotes = () => [...chosen].map(notes.get).filter(Boolean);
const playerNamed = (name) => result.players.find((each) => each.name === name);
const takers = () => result.players.filter(({ takes }) => takes);
const titleOf = (note) => note.players.map((name) => playerNamed(name)?.title.toLowerCase() ?? name).join(" and ");
const swatch = (name) => make("i", { className: "sep-swatch", style: { background: playerNamed(name).colour } });
const listedDoubts = () => notes.doubtful.slice(0, LISTED_DOUBTS);

const view = new RollView(root, {
  get notes() {
    return notes;
  },
  get chosen() {
    return chosen;
  },
  get marked() {
    return new Set(listedDoubts().map(({ key }) => key));
  },
  colourOf: (name) => playerNamed(name)?.colour ?? "grey",
  seek: (time) => (player()?.seek(time), follow()),
  choose: (picked, adds) => choose(picked, adds || several),
  pick(note, adds) {
    if ((adds || several) && chosen.delete(note.key)) return show();
    choose([note], adds || several);
    if (!player()?.playing) told(hear)(note);
  },
});

let loads = 0;
async function load() {
  const [number, key] = [++loads, props.value?.error === undefined ? props.value : result?.key];
  if (!key) return close();
  await saving;
  const reply = await ask("open", { result: key }).catch((error) => (number === loads && !result && close(), Promise.reject(error)));
  if (number !== loads) return;
  if (unsaved) return load();
  const same = reply.recording === result?.recording;
  if (!same) [notes, edits, chosen, awaited] = [new NoteSet(), new EditHistory(), new Set(), false];
  const playersChanged = JSON.stringify(reply.players) !== JSON.stringify(result?.players);
  if (playersChanged) edits = new EditHistory();
  result = { key, recording: reply.recording, players: reply.players };
  if (reply.current || !awaited || playersChanged) notes.load(reply.notes); // or a later correction would flicker back
  root.hidden = false;
  root.toggleAttribute("data-fixed", !takers().length);
  if (playersChanged) listPlayers();
  view.fitPitches();
  if (!same) view.open(reply.seconds);
  if (reply.current) {
    const count = notes.all.filter(isCorrected).length;
    say(count ? `The stems follow your ${count === 1 ? "saved correction" : `${count} saved corrections`}.` : "");
    awaited = false;
  } else {
    separateAgain();
  }
  show();
}

function close() {
  [result, root.hidden] = [null, true];
  alone?.pause();
}

function separateAgain() {
  awaited = true;
  say("Saved. The stems are catching up…");
  trigger("edit", { action: "follow", token, result: result.key });
}

function listPlayers() {
  const button = (value, { name, title }, ariaLabel) => make("button", { value, ariaLabel, dataset: { name } }, swatch(name), title);
  one(".sep-roll-shown").replaceChildren(...result.players.map((each) => button("toggle", each, `Show the notes of ${each.title}`)));
  one(".sep-roll-takers").replaceChildren(...takers().map((each) => button("give", each, `Give to ${each.title}`)));
  const others = takers().slice(0, -1).map(({ name, title }) => make("option", { value: name }, title));
  one("[name=unison]").replaceChildren(make("option", { value: "" }, "In unison with…"), ...others);
  one("[name=unison]").hidden = others.length < 2;
}

function describe(picked) {
  if (picked.length !== 1) return picked.length ? `${picked.length} notes are chosen.` : "Click a note to hear it alone, or drag round several.";
  const [note] = picked;
  const origin = isCorrected(note) ? "set by you" : note.source === "score" ? "from the score" : `${Math.round(100 * note.confidence)}% sure`;
  return `${pitchName(note.pitch)} at ${timeText(note.start, 2)}, ${titleOf(note)}, ${origin}.`;
}

function show() {
  if (!result) return;
  const picked = chosenNotes();
  one(".sep-roll-chosen").textContent = describe(picked);
  one("fieldset").disabled = !picked.length;
  one("[value=hear]").disabled = picked.length !== 1;
  one("[value=revert]").disabled = !picked.some(isCorrected);
  one("[value=several]").ariaPressed = several;
  for (const way of ["undo", "redo"]) one(`[value=${way}]`).disabled = !edits.next(way);
  for (const button of one(".sep-roll-shown").children) button.ariaPressed = notes.isShown(button.dataset.name);
  const [list, doubts] = [one(".sep-roll-doubts [role=group]"), listedDoubts()];
  const signature = JSON.stringify(doubts);
  if (list.signature !== signature) { // or the keyboard's focus would be lost
    const entry = (note) => make("button", { value: "visit", dataset: { key: note.key } }, swatch(note.players[0]), `${timeText(note.start)} ${pitchName(note.pitch)}, ${Math.round(100 * note.confidence)}%`);
    Object.assign(list, { signature }).replaceChildren(...doubts.map(entry));
  }
  one(".sep-roll-doubts").hidden = !doubts.length;
  view.draw();
  follow();
}

function follow() {
  if (!result) return;
  view.follow(player()?.position ?? 0);
  const [button, text] = [one("[value=play]"), player()?.playing ? "Pause" : "Play"];
  if (button.textContent !== text) button.textContent = text;
}

function choose(picked, adds = false) {
  if (!adds) chosen = new Set();
  for (const { key } of picked) chosen.delete(key), chosen.add(key);
  show();
}

function visit(note, adds = false) {
  if (!note) return;
  choose([note], adds);
  view.reveal(note);
}

let hearings = 0;
async function hear(note) {
  const number = ++hearings;
  const { audio, format } = await ask("sound", { result: result.key, note: placeOf(note) });
  if (number !== hearings) return;
  document.dispatchEvent(new CustomEvent("sep-play", { detail: element }));
  alone?.close();
  alone = new Transport(format, () => {});
  alone.setTracks(new Map([[audio, 1]]));
  alone.play(0);
}

// Returns the step that undoes it. A note that is no person's goes back to the model.
function apply(changed) {
  const inverse = changed.map((note) => notes.get(note.key) ?? { ...note, source: "model" });
  const rows = changed.filter(isCorrected).flatMap((note) => note.players.map((name) => [...placeOf(note), name]));
  const { key, recording } = result;
  notes.put(changed);
  chosen = new Set(changed.map((note) => note.key));
  awaited = true;
  save("correct", { result: key, cleared: changed.map(placeOf), notes: rows }).then((stored) => {
    announceWorkChanged();
    if (stored && !unsaved && recording === result?.recording) separateAgain();
  });
  return inverse;
}

function edit(changed) {
  if (!changed.length || !takers().length) return;
  edits.record(apply(changed));
  show();
}

// In unison, the player joins the note's first owner. Giving a note to its own player confirms it.
function give(name, inUnison = false) {
  const partners = ({ players }) => (inUnison ? players.filter((each) => ![name, "residual"].includes(each)).slice(0, 1) : []);
  if (name) edit(chosenNotes().map((note) => ({ ...note, players: [...partners(note), name], confidence: 1, source: "person" })));
}

function travel(way) {
  const step = edits.next(way);
  if (!step) return;
  edits.take(way, apply(step));
  view.reveal(step[0]);
  show();
}

function visitDoubt(note) {
  visit(note);
  if (note && !player()?.playing) return hear(note);
}

const focusTime = () => chosenNotes().at(-1)?.start ?? player()?.position ?? 0;

const ACTIONS = {
  play: () => (player().playing ? player().pause() : player().play()),
  zoomIn: () => view.zoom(0.5, focusTime()),
  zoomOut: () => view.zoom(2, focusTime()),
  several: () => ((several = !several), show()),
  undo: () => travel("undo"),
  redo: () => travel("redo"),
  give: ({ name }) => give(name),
  revert: () => edit(chosenNotes().filter(isCorrected).map((note) => ({ ...note, source: "model" }))),
  hear: () => chosen.size && hear(chosenNotes().at(-1)),
  visit: ({ key }) => visitDoubt(notes.get(key)),
  nextDoubt: () => visitDoubt(notes.doubtful[notes.doubtful.findIndex(({ key }) => chosen.has(key)) + 1] ?? notes.doubtful[0]),
  chooseAll: () => choose(notes.between(view.from, view.from + view.span)),
  clear: () => choose([]),
  toggle({ name }) {
    notes.toggle(name);
    choose(notes.shown.filter(({ key }) => chosen.has(key)));
  },
  loop() {
    const [first, last] = [least(chosenNotes(), ({ start }) => start), least(chosenNotes(), ({ end }) => -end)];
    player().setLoop(Math.max(0, first.start - 0.2), Math.min(view.seconds, last.end + 0.2));
    player().play();
  },
  async file({ suffix }) {
    await saving;
    // The file has to hold a correction that was made a moment ago.
    for (let waited = 0; awaited && waited < 100; waited++) await new Promise((resolve) => setTimeout(resolve, 100));
    const { address, name } = await ask("file", { result: result.key, suffix });
    make("a", { href: address, download: name }).click();
  },
};
const KEYS = { " ": "play", Enter: "hear", Escape: "clear", "+": "zoomIn", "=": "zoomIn", "-": "zoomOut", n: "nextDoubt" };

// What a key does on the canvas, if anything.
function keyAction({ key, code, shiftKey, ctrlKey, metaKey, altKey }) {
  if (altKey) return null;
  if (ctrlKey || metaKey) return key === "a" && ACTIONS.chooseAll;
  if (KEYS[key]) return ACTIONS[KEYS[key]];
  if (key.startsWith("Arrow")) {
    const last = chosenNotes().at(-1);
    const first = () => least(notes.shown, ({ start }) => Math.abs(start - within(focusTime(), view.from, view.from + view.span)));
    return () => visit(last ? notes.neighbour(last, key) : first(), shiftKey);
  }
  const digit = key === "Delete" || key === "Backspace" ? "0" : /^(?:Digit|Numpad)(\d)$/.exec(code)?.[1];
  if (!digit || !chosen.size) return null;
  return () => (digit === "0" ? give("residual") : give(takers().slice(0, -1)[digit - 1]?.name, shiftKey));
}

view.canvas.addEventListener("keydown", (event) => {
  const action = keyAction(event);
  if (!action) return;
  event.preventDefault();
  told(action)();
});

// On the Annotate page, Undo outside the result belongs to the regions.
document.addEventListener("keydown", (event) => {
  const way = (event.ctrlKey || event.metaKey) && EditHistory.wayOf(event);
  const scope = element.closest("#annotated-result") ?? document;
  if (!way || !root.offsetParent || !scope.contains(event.target) || event.target.matches("textarea, input:not([type=range])")) return;
  event.preventDefault();
  travel(way);
});

root.addEventListener("click", told(({ target }) => {
  const button = target.closest("button");
  if (!button) return;
  if (button.matches("fieldset *, .sep-roll-doubts *, [value=undo], [value=redo]")) view.canvas.focus({ preventScroll: true });
  return ACTIONS[button.value](button.dataset);
}));

one("[name=unison]").addEventListener("change", ({ target }) => {
  give(target.value, true);
  target.value = "";
  view.canvas.focus({ preventScroll: true });
});

// The event does not bubble, but every ancestor can catch it on its way down.
document.addEventListener("sep-clock", ({ target }) => playerPanel()?.contains(target) && follow(), true);
document.addEventListener("sep-play", ({ detail }) => detail !== element && (hearings++, alone?.pause()));

// The same recording may have been corrected meanwhile, on the other page or in another tab.
let left = false;
new ResizeObserver(() => {
  if (!root.offsetParent) alone?.pause();
  else if (left) told(load)();
  left = Boolean(result) && !root.offsetParent;
}).observe(root);
document.addEventListener("visibilitychange", told(() => !document.hidden && root.offsetParent && load()));

// The server refused a correction. Its reason stays, while the roll goes back to what is stored.
element.addEventListener("sep-stale", async () => {
  const reason = one(".sep-said").textContent;
  [edits, awaited] = [new EditHistory(), false];
  await load().catch(() => {});
  say(`That correction was not saved. ${reason}`, true);
});

watch("value", told(() => {
  if (props.value?.error === undefined) return load();
  awaited = false;
  say(`The stems have not followed. ${props.value.error}`, true);
}));
told(load)();
