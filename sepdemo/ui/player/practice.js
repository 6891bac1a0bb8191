// Speed, transposition and the count-in. The transport slows the tracks as a tape would, which lowers them too. One
// stretcher on their sum then sets the pitch, so the stems cannot drift apart.

const AS_RECORDED = { speed: 100, semitones: 0, countIn: false, tempo: 90 };
const TEMPO_RANGE = [30, 240]; // beats per minute

const stretchers = new WeakMap(); // by audio context
let stretchLibrary = null;

async function stretcherFor(context, { speed, semitones }) {
  const source = () => server.stretcher_source().then((text) => URL.createObjectURL(new Blob([text], { type: "text/javascript" })));
  stretchLibrary ??= await import(await source());
  if (!stretchers.has(context)) stretchers.set(context, stretchLibrary.default(context));
  const node = await stretchers.get(context);
  node.connect(context.destination);
  // Above the tonality limit, sound keeps its place. That suits a transposition, but would leave a slowed track dull.
  await node.schedule({ active: true, semitones: semitones - 12 * Math.log2(speed / 100), tonalityHz: speed === 100 ? 8000 : 0 });
  return { node, latency: await node.latency() };
}

function stretcherFailed() {
  practise({ speed: 100, semitones: 0 });
  notify(isSecureContext ? "Speed and pitch cannot be changed now. Check the connection." : "Browsers change speed and pitch only over HTTPS or on localhost.");
}

function practise(changes) {
  const practice = Object.assign(choices.practice, changes);
  const { speed, semitones, countIn, tempo } = practice;
  const stretched = speed !== 100 || semitones !== 0;
  transport.configure({
    speed: speed / 100,
    beat: countIn ? 60 / tempo / (speed / 100) : 0,
    makeEffect: stretched ? (context) => stretcherFor(context, practice).catch(stretcherFailed) : null,
  });
  show();
}

// The visitor taps along with what they hear, so the taps are scaled back to the recording's own tempo.
let taps = [];
function tap(time) {
  taps = time - taps.at(-1) < 60_000 / TEMPO_RANGE[0] ? [...taps.slice(-7), time] : [time];
  if (taps.length > 1) setTempo((60_000 * (taps.length - 1)) / (time - taps[0]) / (choices.practice.speed / 100));
}

function setTempo(tempo) {
  choices.practice.tempo = Math.round(within(tempo || AS_RECORDED.tempo, ...TEMPO_RANGE));
  transport.beat = 60 / choices.practice.tempo / transport.speed; // without a restart, which would upset the tapping
  show();
}

element.addEventListener("sep-shown", () => {
  const { speed, semitones, countIn, tempo } = choices.practice;
  for (const [name, text] of [["speed", `${speed}%`], ["semitones", `${semitones > 0 ? "+" : ""}${semitones}`]]) {
    const slider = one(`[data-practice=${name}]`);
    slider.value = choices.practice[name];
    slider.ariaValueText = slider.nextElementSibling.textContent = text;
  }
  one(".sep-count-in").ariaPressed = countIn;
  one(".sep-tempo").hidden = !countIn;
  if (!one(".sep-tempo input").matches(":focus")) one(".sep-tempo input").value = tempo;
});

element.addEventListener("input", ({ target }) => {
  if (target.dataset.practice) practise({ [target.dataset.practice]: Number(target.value) });
});
element.addEventListener("change", ({ target }) => target.matches(".sep-tempo input") && setTempo(Number(target.value)));
element.addEventListener("click", ({ target, timeStamp }) => {
  if (target.matches(".sep-count-in")) practise({ countIn: !choices.practice.countIn });
  if (target.matches(".sep-tap")) tap(timeStamp);
});
