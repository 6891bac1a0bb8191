// Keeps in `window.recorded` every block of the left channel that the page sends to the speakers.
const processor = `registerProcessor("tap", class extends AudioWorkletProcessor {
  process([[left]]) { this.port.postMessage(left ? [...left] : Array(128).fill(0)); return true; }
})`;
window.recorded = [];
window.AudioContext = class extends AudioContext {
  #tap = new GainNode(this);
  #ready = this.audioWorklet.addModule(URL.createObjectURL(new Blob([processor], { type: "text/javascript" }))).then(() => {
    const node = new AudioWorkletNode(this, "tap");
    node.port.onmessage = ({ data }) => window.recorded.push(data);
    this.#tap.connect(node).connect(super.destination);
  });
  get destination() { return this.#tap; }
  resume() { return this.#ready.then(() => super.resume()); }
};
