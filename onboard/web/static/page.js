// Keeps the page up to date, and says so when it cannot.

import { element, fetchJson, pause, setText, show } from "./common.js";
import { TopView } from "./map.js";
import { watchRuns } from "./runs.js";
import { showStatus } from "./status.js";

const POLL_MS = 100;
const STALE_S = 1; // ten missed updates
const GIVE_UP_MS = 2500; // on one request, so that a link that comes back is noticed soon
const SCENE_GIVE_UP_MS = 60000;

const view = new TopView(element("map"));
let live = null; // the last that was known
let scene = null;
let tickAge = () => Infinity;
let answerAge = stopwatch(); // from when the last answered request was sent, so a slow link counts against its data
let answer = null;
let failure = null;

// One clock stops while a phone sleeps and the other can be set back, so the longer time is believed.
function stopwatch(alreadyS = 0) {
  const [wall, steady] = [Date.now(), performance.now()];
  return () => alreadyS + Math.max(Date.now() - wall, performance.now() - steady) / 1000;
}

function alarm() {
  if (failure?.status === 401) return ["Locked out", "The token has changed. Reload the page to enter it."];
  if (answerAge() > STALE_S) return ["Link lost", "The vehicle's server does not answer. It may still be moving."];
  if (!answer) return ["Connecting", ""];
  if (!answer.live) return ["No daemon", answer.problem];
  if (tickAge() <= STALE_S) return null;
  if (answer.age_s < STALE_S / 2) return ["Link lost", "The vehicle's answers come late. It may still be moving."];
  return ["Daemon silent", "The server answers, but the daemon or its log writer has stopped."];
}

function ago(seconds) {
  const [size, unit] = seconds < 120 ? [1, "s"] : seconds < 7200 ? [60, "min"] : [3600, "h"];
  return `${Math.floor(seconds / size)} ${unit}`;
}

function render() {
  const words = alarm();
  const stale = words !== null;
  document.body.classList.toggle("stale", stale);
  document.title = `${stale ? words[0] : live.status.state} · Onboard`;
  show("alarm", stale);
  setText("alarm-title", words?.[0] ?? "");
  setText("alarm-text", words?.[1] ?? "");
  show("age", stale && live);
  if (!live) return;
  setText("age", `Not live: this is from ${ago(tickAge())} ago.`);
  showStatus(live, scene?.run === live.run ? scene : null, stale);
}

async function watchLive() {
  for (;;) {
    const sent = stopwatch();
    try {
      const { live: latest, age_s } = (answer = await fetchJson("/api/live", GIVE_UP_MS));
      [answerAge, failure] = [sent, null];
      if (latest) [live, tickAge] = [latest, () => age_s + sent()];
    } catch (error) {
      failure = error;
    }
    render();
    if (live) view.update(live, scene?.run === live.run ? scene : null);
    await pause(document.hidden ? 1000 : POLL_MS);
  }
}

async function watchScene() {
  for (;;) {
    const wanted = live && live.run !== scene?.run;
    if (wanted) scene = await fetchJson("/api/scene", SCENE_GIVE_UP_MS).catch(() => scene);
    await pause(wanted ? 1000 : POLL_MS);
  }
}

element("zoom-in").onclick = () => view.zoomBy(1.5);
element("zoom-out").onclick = () => view.zoomBy(1 / 1.5);
document.addEventListener("visibilitychange", render);
setInterval(render, POLL_MS); // by itself, since a lost link brings no answers
watchLive();
watchScene();
watchRuns();
