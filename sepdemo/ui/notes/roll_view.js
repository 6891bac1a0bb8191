// Draws a NoteSet on a canvas, and turns the pointer's gestures into choices. Only the notes in view are drawn, and
// only when they or the view change: the playhead is an element of its own. Times are in seconds.

const [AXIS_WIDTH, RULER_HEIGHT] = [34, 24]; // pixels
const NARROWEST_VIEW = 0.5;
const BLACK_KEYS = [1, 3, 6, 8, 10];

const within = (value, low, high) => Math.min(Math.max(value, low), high);
const timeText = (time, digits = 1) => `${Math.floor(time / 60)}:${(Math.floor((time % 60) * 10 ** digits + 1e-6) / 10 ** digits).toFixed(digits).padStart(digits ? digits + 3 : 2, "0")}`;

class RollView {
  #frame = 0;
  #position = 0;

  // `roll` has `notes`, `chosen`, `marked` and `colourOf`, and is told by `pick`, `choose` and `seek`.
  constructor(root, roll) {
    Object.assign(this, { roll, seconds: 1, from: 0, span: 1, low: 60, high: 72, row: 10, width: 0 });
    [this.canvas, this.cursor, this.band, this.pan] = ["canvas", ".sep-roll-cursor", ".sep-roll-band", ".sep-roll-pan"].map((each) => root.querySelector(each));
    this.pan.addEventListener("input", () => this.look(Number(this.pan.value)));
    this.canvas.addEventListener("pointerdown", (event) => event.button || this.#drag(event));
    this.canvas.addEventListener("wheel", (event) => {
      const sideways = event.shiftKey ? event.deltaX + event.deltaY : Math.abs(event.deltaX) > Math.abs(event.deltaY) && event.deltaX;
      if (event.ctrlKey) this.zoom(Math.exp(within(event.deltaY, -50, 50) / 150), this.#timeAt(this.#pointOf(event).x));
      else if (sideways) this.look(this.from + (sideways / this.width) * this.span);
      else return;
      event.preventDefault();
    });
    new ResizeObserver(() => this.draw()).observe(this.canvas.parentNode);
  }

  // A new recording starts at a zoom at which its notes are wide enough to hit.
  open(seconds) {
    this.seconds = seconds;
    const span = Math.max(8, (this.canvas.clientWidth || 900) / 35);
    this.look(0, seconds < 1.4 * span ? seconds : span);
  }

  fitPitches() {
    const pitches = [...new Set(this.roll.notes.all.map(({ pitch }) => pitch))];
    const spare = Math.ceil(Math.max(0, 14 - (Math.max(...pitches) - Math.min(...pitches))) / 2) + 1;
    [this.low, this.high] = [Math.min(...pitches) - spare, Math.max(...pitches) + spare];
    this.row = within(Math.floor(400 / (this.high - this.low + 1)), 6, 16);
    this.canvas.style.height = `${RULER_HEIGHT + this.row * (this.high - this.low + 1)}px`;
  }

  look(from, span = this.span) {
    this.span = within(span, Math.min(NARROWEST_VIEW, this.seconds), this.seconds);
    this.from = within(from, 0, this.seconds - this.span);
    Object.assign(this.pan, { max: this.seconds - this.span, value: this.from, disabled: this.span >= this.seconds });
    this.draw();
  }

  zoom(factor, around) {
    const span = within(this.span * factor, NARROWEST_VIEW, this.seconds);
    const share = this.#shows(around) ? (around - this.from) / this.span : 0.5;
    this.look((this.#shows(around) ? around : this.from + this.span / 2) - share * span, span);
  }

  reveal({ start, end }) {
    if (!this.#shows(start) || !this.#shows(end)) this.look(start - Math.max(0, this.span - (end - start)) / 2);
  }

  // The view turns the page with the playhead and follows a seek, but stays where the visitor has scrolled to.
  follow(position) {
    const jumped = Math.abs(position - this.#position) > 0.5;
    if (!this.#shows(position) && position !== this.#position && (jumped || this.#shows(this.#position))) this.look(position - this.span / 20);
    this.#position = position;
    this.cursor.hidden = !this.#shows(position);
    this.cursor.style.transform = `translateX(${this.#x(position)}px)`;
  }

  draw() {
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => this.canvas.clientWidth && this.#paint());
  }

  #shows = (time) => time >= this.from && time <= this.from + this.span;
  #x = (time) => AXIS_WIDTH + ((time - this.from) / this.span) * (this.width - AXIS_WIDTH);
  #y = (pitch) => RULER_HEIGHT + (this.high - pitch) * this.row;
  #timeAt = (x) => this.from + within((x - AXIS_WIDTH) / (this.width - AXIS_WIDTH), 0, 1) * this.span;

  #pointOf({ clientX, clientY }) {
    const { left, top } = this.canvas.getBoundingClientRect();
    return { x: clientX - left, y: clientY - top };
  }

  #boxOf(note) {
    const [x, lane] = [this.#x(note.start), this.roll.notes.lane(note)];
    const height = lane < 0 ? this.row : this.row / 2;
    return { x, y: this.#y(note.pitch) + Math.max(0, lane) * height, width: Math.max(1.5, this.#x(note.end) - x - 1), height };
  }

  #paint() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    Object.assign(this.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    this.width = width;
    const [pen, ink] = [this.canvas.getContext("2d"), getComputedStyle(this.canvas).color];
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", fillStyle: ink, strokeStyle: ink });
    this.#paintAxes(pen, width, height);
    pen.beginPath();
    pen.rect(AXIS_WIDTH, 0, width, height);
    pen.clip();
    this.#paintNotes(pen, ink);
    this.follow(this.#position);
  }

  #paintAxes(pen, width, height) {
    const fill = (alpha, ...box) => ((pen.globalAlpha = alpha), pen.fillRect(...box));
    const write = (...where) => ((pen.globalAlpha = 0.8), pen.fillText(...where));
    fill(0.08, 0, 0, width, RULER_HEIGHT);
    for (let pitch = this.low; pitch <= this.high; pitch++) {
      if (BLACK_KEYS.includes(pitch % 12)) fill(0.045, 0, this.#y(pitch), width, this.row);
      if (pitch % 12 === 0) fill(0.18, 0, this.#y(pitch - 1), width, 1);
      if (pitch % 12 === 0 || pitch % 12 === 7) write(pitchName(pitch), 5, this.#y(pitch) + this.row / 2);
    }
    const step = [0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600].find((each) => (each / this.span) * width > 64) ?? 1800;
    for (let n = Math.ceil(this.from / step); n * step < this.from + this.span; n++) {
      fill(0.15, Math.round(this.#x(n * step)), 0, 1, height);
      write(timeText(n * step, step < 1 ? 1 : 0), this.#x(n * step) + 4, RULER_HEIGHT / 2);
    }
  }

  #paintNotes(pen, ink) {
    const { notes, chosen, marked, colourOf } = this.roll;
    const inView = notes.between(this.from, this.from + this.span).map((note) => [note, this.#boxOf(note)]);
    for (const [{ players, confidence }, { x, y, width, height }] of inView) {
      pen.globalAlpha = 0.3 + 0.7 * confidence ** 2;
      players.forEach((player, n) => {
        pen.fillStyle = colourOf(player);
        pen.fillRect(x, y + (n * height) / players.length, width, height / players.length);
      });
    }
    Object.assign(pen, { globalAlpha: 1, fillStyle: ink, font: "bold 12px system-ui, sans-serif" });
    const outlines = { corrected: new Path2D(), chosen: new Path2D() };
    for (const [note, { x, y, width, height }] of inView) {
      if (isCorrected(note)) outlines.corrected.rect(x, y, width, height);
      if (chosen.has(note.key)) outlines.chosen.rect(x - 2, y - 2, width + 4, height + 4);
      if (marked.has(note.key)) pen.fillText("?", x + 2, y + height / 2 + 1);
    }
    pen.stroke(outlines.corrected);
    Object.assign(pen, { lineWidth: 2, strokeStyle: getComputedStyle(this.band).borderTopColor });
    pen.stroke(outlines.chosen);
  }

  // A finger is wider than a row, so the nearest note within `reach` pixels counts as hit.
  #noteNear({ x, y }, reach) {
    const distance = (note) => {
      const box = this.#boxOf(note);
      return Math.hypot(Math.max(0, box.x - x, x - box.x - box.width), Math.max(0, box.y - y, y - box.y - box.height));
    };
    const nearest = least(this.roll.notes.between(this.#timeAt(x - reach), this.#timeAt(x + reach)), distance);
    return nearest && distance(nearest) <= reach ? nearest : null;
  }

  #drag(down) {
    const [from, gesture] = [this.#pointOf(down), new AbortController()];
    const [onRuler, adds] = [from.y < RULER_HEIGHT, down.shiftKey || down.ctrlKey || down.metaKey];
    const during = (name, handler) => window.addEventListener(name, (event) => event.pointerId === down.pointerId && handler(event), { signal: gesture.signal });
    const end = () => (gesture.abort(), (this.band.hidden = true));
    let area = null;
    during("pointermove", (event) => {
      const to = this.#pointOf(event);
      if (!area && Math.hypot(to.x - from.x, to.y - from.y) < 6) return;
      const [top, bottom] = onRuler ? [0, this.canvas.clientHeight] : [Math.min(from.y, to.y), Math.max(from.y, to.y)];
      area = { left: Math.min(from.x, to.x), right: Math.max(from.x, to.x), top, bottom };
      Object.assign(this.band.style, { left: `${area.left}px`, top: `${top}px`, width: `${area.right - area.left}px`, height: `${bottom - top}px` });
      this.band.hidden = false;
    });
    during("pointercancel", end);
    during("pointerup", () => {
      end();
      if (area) {
        const touches = ({ y, height }) => y <= area.bottom && y + height >= area.top;
        const inTime = this.roll.notes.between(this.#timeAt(area.left), this.#timeAt(area.right));
        return this.roll.choose(inTime.filter((note) => touches(this.#boxOf(note))), adds);
      }
      const note = !onRuler && this.#noteNear(from, down.pointerType === "mouse" ? 5 : 18);
      if (note) this.roll.pick(note, adds);
      else if (onRuler) this.roll.seek(this.#timeAt(from.x));
      else this.roll.choose([], adds);
    });
  }
}
