// The runs, newest first, each with its report and its download.

import { element, fetchJson, make, pause, setChildren, setText, show } from "./common.js";

const POLL_MS = 5000;
const GIVE_UP_MS = 15000;
let wanted = 10;

export async function watchRuns() {
  element("more").onclick = () => {
    wanted *= 3;
    refresh();
  };
  for (;;) {
    if (!document.hidden) await refresh();
    await pause(POLL_MS);
  }
}

async function refresh() {
  try {
    const { runs, total } = await fetchJson(`/api/runs?last=${wanted}`, GIVE_UP_MS);
    setChildren("runs", runs.reverse().map(row));
    setText("runs-note", total ? "" : "None yet.");
    show("more", total > wanted);
  } catch (error) {
    setText("runs-note", `This list may be out of date: ${error.status ? error.message : "no answer"}.`);
  }
}

function row(run) {
  const address = `/runs/${encodeURIComponent(run.name)}`;
  const megabytes = run.files.reduce((sum, file) => sum + file.size, 0) / 1e6;
  const seconds = Math.floor(run.duration_s);
  const details = [
    run.started && `${run.started.slice(0, 16).replace("T", " ")} UTC`,
    `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`,
    `${megabytes.toFixed(1)} MB`,
    run.simulated && "simulated",
    run.fault && run.outcome !== "fault" && "had a fault",
    run.keep && "kept",
    run.writing && "recording",
  ];
  const words = make(
    "div",
    {},
    make("strong", {}, `${run.name} ${run.mission}`),
    make("p", { className: "outcome" }, [run.outcome, run.reason].filter(Boolean).join(": ")),
    make("p", { className: "details" }, details.filter(Boolean).join(" · ")),
  );
  const links = make(
    "nav",
    {},
    make("a", { className: "button", href: `${address}.html`, target: "_blank" }, "Report"),
    make("a", { className: "button", href: `${address}.tar`, download: "" }, "Download"),
  );
  return make("li", { className: run.fault ? "fault" : "" }, words, links);
}
