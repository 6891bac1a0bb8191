// The steps that Undo and Redo can take. What a step holds is up to the editor.

class EditHistory {
  #steps = { undo: [], redo: [] };
  #run = null;

  // "undo" or "redo" if a key press with Ctrl or Command asks for one.
  static wayOf({ key, shiftKey }) {
    return { z: shiftKey ? "redo" : "undo", y: "redo" }[key.toLowerCase()];
  }

  // Remembers the step that undoes a new edit. Of edits in a row that share a `run`, only the first's is kept.
  record(step, run = null) {
    if (!run || run !== this.#run) this.#steps.undo.push(step);
    this.#run = run;
    this.#steps.redo = [];
  }

  next = (way) => this.#steps[way].at(-1);

  // Drops the next step of one way, and makes its `inverse` the next of the other.
  take(way, inverse) {
    this.#steps[way].pop();
    this.#steps[way === "undo" ? "redo" : "undo"].push(inverse);
    this.#run = null;
  }

  keep(isWanted) {
    for (const way of ["undo", "redo"]) this.#steps[way] = this.#steps[way].filter(isWanted);
  }
}
