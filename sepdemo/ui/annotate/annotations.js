// One clip's annotations. Each edit shows at once, goes to the server in order, and can be undone.

let saving = Promise.resolve();
let unsaved = 0;
window.addEventListener("beforeunload", (event) => unsaved && event.preventDefault());

class Marks {
  #history = [];

  constructor(clip, onChange) {
    Object.assign(this, { clip, onChange, all: {} });
  }

  static newId = () => [...crypto.getRandomValues(new Uint32Array(2))].join("-");

  // By id, the fields to set, or null to delete. Edits that share a `run`, such as typing a note, are undone together.
  edit(changes, run = null) {
    const inverse = Object.entries(changes).map(([id, fields]) => {
      const before = this.all[id];
      return [id, before && fields ? Object.fromEntries(Object.keys(fields).map((key) => [key, before[key]])) : before ?? null];
    });
    if (!run || this.#history.at(-1)?.run !== run) this.#history.push({ run, changes: Object.fromEntries(inverse) });
    this.#apply(changes);
  }

  undo() {
    if (this.#history.length) this.#apply(this.#history.pop().changes);
  }

  // Takes what the server has. If that came from an import or a model, it can be undone too.
  replace(all, undoable) {
    const differing = Object.keys({ ...all, ...this.all }).filter((id) => !(id in all && id in this.all));
    if (undoable && differing.length) {
      this.#history.push({ changes: Object.fromEntries(differing.map((id) => [id, this.all[id] ?? null])) });
    }
    this.all = all;
  }

  #apply(changes) {
    for (const [id, fields] of Object.entries(changes)) {
      if (fields) this.all[id] = { ...this.all[id], ...fields };
      else delete this.all[id];
    }
    unsaved++;
    say("Saving…");
    saving = saving.then(() => this.#save(changes));
    this.onChange();
  }

  async #save(changes) {
    for (;;) {
      try {
        await ask("edit", { clip: this.clip, changes });
        return --unsaved || say("Saved.");
      } catch (error) {
        say(error instanceof Unreachable ? `Not saved yet. ${error.message} Keep this page open.` : error.message, true);
        if (!(error instanceof Unreachable)) return unsaved--, element.dispatchEvent(new Event("sep-stale"));
        await new Promise((resolve) => setTimeout(resolve, 2000));
      }
    }
  }
}
