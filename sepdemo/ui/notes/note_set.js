// The notes on a piano roll, in order of their starts. Here a note is { key, start, end, pitch, players, confidence,
// source }: one that two play in unison is a single note with two players.

const PITCH_NAMES = ["C", "C♯", "D", "E♭", "E", "F", "F♯", "G", "A♭", "A", "B♭", "B"];
const pitchName = (pitch) => `${PITCH_NAMES[pitch % 12]}${Math.floor(pitch / 12) - 1}`;
const placeOf = ({ start, end, pitch }) => [start, end, pitch];
const isCorrected = (note) => note.source === "person";
const least = (items, cost) => items.reduce((best, each) => (best === undefined || cost(each) < cost(best) ? each : best), undefined);

class NoteSet {
  #byKey = new Map();
  #hidden = new Set();
  #longest = 0;

  // `rows` are the server's: start, end, pitch, player, confidence and source.
  load(rows) {
    this.#byKey.clear();
    for (const [start, end, pitch, player, confidence, source] of rows) {
      const key = `${start} ${end} ${pitch}`;
      if (!this.#byKey.has(key)) this.#byKey.set(key, { key, start, end, pitch, players: [], confidence, source });
      this.#byKey.get(key).players.push(player);
    }
    this.#arrange();
  }

  // Puts notes in the places of those with the same keys.
  put(notes) {
    for (const note of notes) this.#byKey.set(note.key, note);
    this.#arrange();
  }

  get = (key) => this.#byKey.get(key);
  isShown = (player) => !this.#hidden.has(player);

  toggle(player) {
    if (!this.#hidden.delete(player)) this.#hidden.add(player);
    this.#arrange();
  }

  // The shown notes that sound between two times. Bisection keeps this quick on a long recording.
  between(from, to) {
    let [low, high] = [0, this.shown.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.shown[middle].start < from - this.#longest) low = middle + 1;
      else high = middle;
    }
    const found = [];
    for (let n = low; this.shown[n]?.start <= to; n++) if (this.shown[n].end >= from) found.push(this.shown[n]);
    return found;
  }

  // Where an arrow key leads. Left and right follow the player's line; up and down go through what sounds with it.
  neighbour(note, arrow) {
    if (arrow === "ArrowLeft" || arrow === "ArrowRight") {
      const line = this.shown.filter(({ players }) => players.includes(note.players[0]));
      return line[line.findIndex(({ key }) => key === note.key) + (arrow === "ArrowLeft" ? -1 : 1)];
    }
    const way = arrow === "ArrowUp" ? 1 : -1;
    const rise = (other) => way * (other.pitch - note.pitch + (this.lane(note) - this.lane(other)) / 10);
    const middle = (note.start + note.end) / 2;
    const gap = ({ start, end }) => Math.max(0, start - middle, middle - end);
    return least(this.shown.filter((other) => rise(other) > 0), (other) => 1000 * gap(other) + rise(other));
  }

  // Notes that overlap at one pitch share its row: 0 is the upper half, 1 the lower, and -1 the whole.
  lane = ({ key }) => this.lanes.get(key) ?? -1;

  #arrange() {
    this.all = [...this.#byKey.values()].sort((a, b) => a.start - b.start || b.pitch - a.pitch);
    this.shown = this.all.filter(({ players }) => players.some(this.isShown));
    this.#longest = this.all.reduce((longest, { start, end }) => Math.max(longest, end - start), 0);
    this.doubtful = this.shown.filter((note) => !isCorrected(note) && note.confidence < 0.995).sort((a, b) => a.confidence - b.confidence);
    this.lanes = new Map();
    const latest = new Map(); // by pitch, the note that ends last so far
    for (const note of this.shown) {
      const other = latest.get(note.pitch);
      if (other && note.start < other.end - 0.02) {
        this.lanes.set(other.key, Math.max(0, this.lane(other))).set(note.key, 1 - this.lane(other));
      }
      if (!other || note.end > other.end) latest.set(note.pitch, note);
    }
  }
}
