// Asks the server for its state, again and again, and shows it.

import { lastCall, showBanner } from "./banner.js";
import { byId, setText } from "./elements.js";
import { drawFloor } from "./floor.js";
import { showConfirmed, showMeters, showUtterances, showWarnings } from "./panels.js";

const PERIOD = 150; // ms from an answer to the next request
const PATIENCE = 2000; // ms for an answer
const LOST = {
  status: "DISCONNECTED",
  reason: "the connection to mmgp-cp is lost",
  remedies: ["Check that it runs, that any ssh tunnel is open, and that this is the address that it printed last."],
};
const NO_LISTS = { talkers: [], people: [], warnings: [], confirmed: [] };
const NOTHING_LIVE = { live: false, bearing: null, heat: null, voice: null, ...NO_LISTS };
const NOTHING_KNOWN = { topic: "", frame: "", levels: [], clocks: [], left_out: [], utterances: [] };

let state = { ...NOTHING_LIVE, ...NOTHING_KNOWN, source: LOST };
let chosenKey = null;

// On this browser's clock, because a robot's may be wrong. Each is worked out once, so that it does not waver.
function withTimes(utterances) {
  const known = new Map(state.utterances.map((said) => [said.key, said.time]));
  const timeOf = (said) => new Date(Date.now() - 1000 * said.age).toLocaleTimeString([], { hourCycle: "h23" });
  return utterances.map((said) => ({ ...said, time: known.get(said.key) ?? timeOf(said) }));
}

async function nextState() {
  const request = new AbortController();
  const timer = setTimeout(() => request.abort(), PATIENCE);
  try {
    const fresh = await (await fetch("state", { signal: request.signal })).json();
    return { ...fresh, utterances: withTimes(fresh.utterances) };
  } catch {
    const levels = state.levels.map(({ channel }) => ({ channel, level: null }));
    const clocks = state.clocks.map((device) => ({ ...device, reading: null }));
    return { ...state, ...NOTHING_LIVE, source: LOST, robot: null, levels, clocks };
  } finally {
    clearTimeout(timer);
  }
}

function show() {
  const overflow = showBanner(state);
  document.body.classList.toggle("lost", ["STALE", LOST.status].includes(state.source.status));
  document.body.classList.toggle("array", Boolean(state.layout?.is_array));
  setText(byId("frame"), state.frame ? `metres in the frame ${state.frame}; x is to the right` : "");
  showWarnings([...overflow, ...state.warnings]);
  showMeters(state);
  showConfirmed(state.confirmed);
  showUtterances(state.utterances, chosenKey, state.frame);
  const chosen = state.utterances.find((said) => said.key === chosenKey);
  drawFloor(state, chosen ?? lastCall(state), Boolean(chosen));
}

// A page that nobody can see asks for nothing, so that the nodes can rest.
async function follow() {
  try {
    if (document.hidden) {
      const source = { status: "WAITING", reason: "paused while the page was hidden", remedies: [] };
      state = { ...state, ...NOTHING_LIVE, source };
    } else {
      state = await nextState();
    }
    show();
  } finally {
    setTimeout(follow, PERIOD);
  }
}

byId("utterances").addEventListener("click", ({ target }) => {
  const key = target.closest("button")?.dataset.key;
  chosenKey = key === chosenKey ? null : key;
  show();
  if (chosenKey) byId("chosen").scrollIntoView({ block: "end" });
});
follow();
