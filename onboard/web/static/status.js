// The state, the driver's prompt, the pre-arm checks and the readings.

import { element, make, setChildren, setText, show } from "./common.js";

const DROPPED = { can_frames: "CAN frames", ir_frames: "IR frames", messages: "messages", fixes: "fixes" };

export function showStatus(live, scene, stale) {
  const { status } = live;
  for (const id of ["summary", "view", "readings"]) show(id, true);
  element("summary").dataset.state = status.state;
  setText("state", status.state);
  setText("run", [live.run, scene?.mission, scene?.simulated && "simulated"].filter(Boolean).join(" · "));
  setText("reason", [status.outcome !== status.state && status.outcome, status.reason].filter(Boolean).join(": "));
  show("trouble", live.log_trouble);
  setText("trouble", `Log: ${live.log_trouble}`);
  showPrompt(status.prompt, stale);
  showChecks(status, stale);
  showReadings(status, scene?.ir ?? []);
}

// An old prompt must never be followed.
function showPrompt(prompt, stale) {
  const [word, ...rest] = (stale ? "stop no data" : prompt).split(" ");
  show("prompt", prompt);
  element("prompt").dataset.word = word;
  setText("prompt-word", word);
  setText("prompt-rest", rest.join(" "));
}

function showChecks({ state, blockers }, stale) {
  show("checks", (state === "standby" || state === "fault") && (blockers.length || !stale));
  element("checks").classList.toggle("ready", !blockers.length);
  setText("checks-title", blockers.length ? "Cannot arm" : "Ready to arm: every check passes");
  setChildren("blockers", blockers.map((blocker) => make("li", {}, blocker)));
}

function showReadings(status, mounts) {
  setChildren("numbers", [
    reading("Speed", status.speed_mps, 3.6, 1, " km/h"),
    reading("Steering", status.steer_rad, 180 / Math.PI, 1, "°"),
    reading("Off path", status.path_error_m, 1, 2, " m"),
  ]);
  setChildren("ranges", status.ranges_m.map((range, index) => reading(place(mounts, index), range, 1, 2, " m")));
  const counts = Object.entries(status.dropped).filter(([, count]) => count);
  const words = counts.map(([name, count]) => `${count} ${DROPPED[name] ?? name}`).join(", ");
  setText("dropped", words && `Damaged input dropped: ${words}`);
}

function reading(name, value, factor, digits, unit) {
  const text = value === null ? "–" : Number((value * factor).toFixed(digits)).toFixed(digits) + unit;
  return make("div", {}, make("dt", {}, name), make("dd", {}, text));
}

// A sensor's channel and the way that it looks.
function place(mounts, index) {
  const facing = mounts[index] && ["front", "left", "rear", "right"][Math.round(mounts[index].heading_deg / 90) & 3];
  return `IR ${index} ${facing ?? ""}`;
}
