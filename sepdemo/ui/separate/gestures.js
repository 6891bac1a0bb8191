// Queries by hand: a loop on the spectrograms, or a point on the map, becomes one end of the query.

element.addEventListener("sep-clock", () => {
  const bar = one(".sep-span");
  if (!bar) return;
  const { loop, format } = transport;
  bar.toggleAttribute("hidden", !loop || loop[1] - loop[0] === format.length);
  if (loop) setText(bar.firstElementChild, loop.map((position) => clock(position / format.rate)).join(" to "));
});

element.addEventListener("click", ({ target }) => {
  const { end } = target.dataset;
  if (!end) return;
  trigger("select", { end, span: transport.loop.map((position) => position / transport.format.rate) });
  block.sepPlayer.setLoop(0, 0); // what is of interest now is the rest of the recording
});

// Gradio passes on no clicks from a chart, and may draw it anew at any time, so each press makes sure of the listener.
function pickPoint({ points: [point], event }) {
  if (point.customdata) trigger("select", { end: event.shiftKey ? "towards" : "query", name: point.customdata });
}
document.addEventListener("pointerdown", ({ target }) => {
  const chart = target.closest("#map .js-plotly-plot");
  chart?.removeListener("plotly_click", pickPoint);
  chart?.on("plotly_click", pickPoint);
}, { capture: true });

// The query's example lands on the slider, unless the visitor has moved on meanwhile.
document.addEventListener("sep-example-shown", () => {
  if (document.activeElement === element) document.querySelector("#alpha input[type=range]")?.focus({ preventScroll: true });
});
