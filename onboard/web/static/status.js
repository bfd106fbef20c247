// The state, the driver's prompt, the pre-arm checks and the readings.

import { element, make, setChildren, setText, show } from "./common.js";

const KMH_PER_MPS = 3.6;
const DEG_PER_RAD = 180 / Math.PI;
const FACINGS = ["front", "left", "rear", "right"]; // by quarter turns anticlockwise
const DROPPED = {
  can_frames: "CAN frames",
  ir_frames: "IR frames",
  messages: "messages",
  fixes: "fixes",
};

export function showStatus(live, scene, stale) {
  const { status } = live;
  for (const id of ["summary", "view", "readings"]) show(id, true);
  element("summary").dataset.state = status.state;
  setText("state", status.state);
  const simulated = scene?.simulated ? "simulated" : "";
  setText("run", [live.run, scene?.mission, simulated].filter(Boolean).join(" · "));
  const outcome = status.outcome === status.state ? "" : status.outcome;
  setText("reason", [outcome, status.reason].filter(Boolean).join(": "));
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

// Old blockers may stay on the page, but old data never says that the vehicle is ready.
function showChecks({ state, blockers }, stale) {
  const disarmed = state === "standby" || state === "fault";
  const blocked = blockers.length > 0;
  show("checks", disarmed && (blocked || !stale));
  element("checks").classList.toggle("ready", !blocked);
  setText("checks-title", blocked ? "Cannot arm" : "Ready to arm: every check passes");
  setChildren("blockers", blockers.map((blocker) => make("li", {}, blocker)));
}

function showReadings(status, mounts) {
  setChildren("numbers", [
    reading("Speed", status.speed_mps, { factor: KMH_PER_MPS, digits: 1, unit: " km/h" }),
    reading("Steering", status.steer_rad, { factor: DEG_PER_RAD, digits: 1, unit: "°" }),
    reading("Off path", status.path_error_m, { digits: 2, unit: " m" }),
  ]);
  const ranges = status.ranges_m.map((range, index) =>
    reading(sensorName(mounts[index], index), range, { digits: 2, unit: " m" }),
  );
  setChildren("ranges", ranges);
  const counts = Object.entries(status.dropped).filter(([, count]) => count);
  const words = counts.map(([name, count]) => `${count} ${DROPPED[name] ?? name}`).join(", ");
  setText("dropped", words ? `Damaged input dropped: ${words}` : "");
}

function reading(name, value, { factor = 1, digits, unit }) {
  let text = "–";
  if (value !== null) {
    const rounded = Number((value * factor).toFixed(digits)); // so that "-0.0" is never shown
    text = rounded.toFixed(digits) + unit;
  }
  return make("div", {}, make("dt", {}, name), make("dd", {}, text));
}

// A sensor's channel and the way that it looks.
function sensorName(mount, channel) {
  if (!mount) return `IR ${channel} `;
  const quarterTurns = Math.round(mount.heading_deg / 90);
  return `IR ${channel} ${FACINGS.at(quarterTurns % FACINGS.length)}`;
}
