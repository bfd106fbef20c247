"""The field page in headless Chromium, against the real server and live files that the test keeps
fresh.
"""

import os
import shutil
import tarfile
import threading
import time

import msgspec
import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.scenes import lane, settings_for
from onboard.logs.live import SCENE_FILE, Live
from onboard.logs.runs import replace_file
from onboard.logs.view import top_view
from onboard.web import reports

CHROMIUM = (
    os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
)
PHONE = {"width": 360, "height": 640}
LAPTOP = {"width": 1280, "height": 720}
NO_INTERNET = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
TOKEN = "0123456789abcdef"
STANDING = {
    "state": "standby",
    "outcome": "",
    "reason": "",
    "prompt": "",
    "blockers": [],
    "x_m": 5,
    "y_m": 0,
    "heading_rad": 0,
    "speed_mps": 0,
    "steer_rad": 0,
    "path_error_m": 0,
    "ranges_m": [None] * 8,
    "dropped": {},
}
# Whether the map has a colour to the left of its middle, and to the right.
SIDES_WITH = """([red, green, blue]) => {
    const map = document.getElementById("map"), half = map.width >> 1;
    return [0, half].map((x) => map.getContext("2d").getImageData(x, 0, half, map.height).data
        .some((value, at, all) => at % 4 == 0 && value == red
            && all[at + 1] == green && all[at + 2] == blue));
}"""
PATH_BLUE = [0x12, 0x54, 0xC4]
RANGE_RED = [0xB8, 0x14, 0x14]

pytestmark = pytest.mark.skipif(
    not CHROMIUM, reason="install chromium, or set CHROMIUM to a browser's path"
)
expect.set_options(timeout=20_000)


class Daemon:
    """Writes the live files as the log writer does, for as long as it is `alive`."""

    def __init__(self, file):
        self.status = dict(STANDING)
        self.path = []
        self.trouble = ""
        self.alive = True
        scene = top_view(settings_for("micro_ev", lane(0, 30)), "run-000001")
        file.with_name(SCENE_FILE).write_bytes(msgspec.json.encode(scene))
        self._file = file
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._write)
        self._thread.start()

    def close(self):
        self._ended.set()
        self._thread.join()

    def _write(self):
        while not self._ended.wait(0.05):
            if self.alive:
                live = Live(time.monotonic(), "run-000001", self.status, self.path, self.trouble)
                replace_file(self._file, msgspec.json.encode(live))


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=NO_INTERNET)


@pytest.fixture
def page(browser):
    """Any test fails if a script does, or if the page asks another host for anything."""
    with browser.new_context(viewport=PHONE) as context:
        page = context.new_page()
        faults = []
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "console",
            lambda note: faults.append(note.text) if "Security Policy" in note.text else None,
        )
        page.on(
            "request", lambda sent: None if "//127.0.0.1:" in sent.url else faults.append(sent.url)
        )
        yield page
        assert not faults


@pytest.fixture
def daemon(live_file):
    yield (daemon := Daemon(live_file))
    daemon.close()


def sides_become(page, colour, wanted):
    for _ in range(200):
        if (sides := page.evaluate(SIDES_WITH, colour)) == wanted:
            return
        page.wait_for_timeout(100)
    pytest.fail(f"the colour {colour} is on the sides {sides}, not {wanted}")


@pytest.mark.parametrize("size", [PHONE, LAPTOP], ids=["phone", "laptop"])
def test_it_follows_a_drive_from_the_checks_to_a_fault(page, serve, daemon, size):
    page.set_viewport_size(size)
    daemon.status["blockers"] = ["no pose fix", "the IR board is silent"]
    page.goto(serve().url)
    expect(page.locator("#blockers li")).to_have_text(daemon.status["blockers"])
    daemon.status["blockers"] = []
    expect(page.get_by_text("Ready to arm")).to_be_in_viewport()

    daemon.status |= {"state": "driving", "speed_mps": -0.5, "prompt": "reverse 12.4 m"}
    expect(page.locator("#prompt div")).to_have_text(["reverse", "12.4 m"])
    expect(page.locator("#prompt")).to_be_in_viewport(ratio=1)
    expect(page.locator("#map")).to_be_in_viewport(ratio=1)
    expect(page.locator("#checks")).to_be_hidden()
    expect(page.locator("#numbers")).to_contain_text("-1.8 km/h")
    assert (
        page.locator("#prompt-word").evaluate("word => parseFloat(getComputedStyle(word).fontSize)")
        >= 48
    )

    daemon.status |= {
        "state": "fault",
        "outcome": "fault",
        "reason": "EPS " * 30 + "x" * 200,
        "prompt": "",
    }
    daemon.trouble = "the disk is full"
    expect(page.locator("#state")).to_have_text("fault")
    expect(page.locator("#reason")).to_have_text(daemon.status["reason"])
    expect(page.locator("#trouble")).to_have_text("Log: the disk is full")
    expect(page.locator("#prompt")).to_be_hidden()
    assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]


def test_the_drivers_left_is_the_maps_left(page, serve, daemon):
    daemon.status |= {"heading_rad": 1.57, "ranges_m": [None] * 5 + [0.4, None, None]}
    daemon.path = [(4, 2), (3, 3)]
    page.goto(serve().url)
    expect(page.locator("#ranges div").nth(5)).to_have_text("IR 5 right0.40 m")
    sides_become(page, PATH_BLUE, [True, False])
    sides_become(page, RANGE_RED, [False, True])


def test_a_dead_daemon_and_a_lost_link_are_told_apart_and_withdraw_the_prompt(page, serve, daemon):
    daemon.status |= {"state": "driving", "prompt": "forward 2.0 m"}
    page.goto((server := serve()).url)
    unanswered = []

    def goes_live():
        expect(page.locator("#prompt-word")).to_have_text("forward")
        expect(page.locator("#alarm")).to_be_hidden()

    def goes_stale(title):
        expect(page.locator("#alarm-title")).to_have_text(title)
        expect(page.locator("#prompt div")).to_have_text(["stop", "no data"])
        expect(page.locator("#age")).to_contain_text("Not live")

    goes_live()
    daemon.alive = False
    goes_stale("Daemon silent")
    daemon.alive = True
    goes_live()
    page.route("**/api/live", lambda route: unanswered.append(route), times=1)
    goes_stale("Link lost")
    goes_live()
    server.close()
    goes_stale("Link lost")


def test_without_a_daemon_the_runs_still_download_and_report(page, serve, add_run, monkeypatch):
    monkeypatch.setattr(reports, "COMMAND", ("sh", "-c", 'echo "<h1>Verdict</h1>" > "$2"'))
    for number in range(1, 13):
        add_run(number, 5000)
    page.goto(serve().url)
    expect(page.locator("#alarm-title")).to_have_text("No daemon")
    expect(page.locator("#runs li")).to_have_count(10)
    page.get_by_text("Show older runs").click()
    expect(page.locator("#runs li")).to_have_count(12)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").first.click()
    assert download.value.suggested_filename == "run-000012.tar"
    with tarfile.open(download.value.path()) as archive:
        assert archive.getmember("run-000012/log-000001.mcap").size == 5000
    with page.expect_popup() as report:
        page.get_by_role("link", name="Report").first.click()
    expect(report.value.locator("h1")).to_have_text("Verdict")


def test_the_vehicles_text_stays_text(page, serve, daemon, add_run):
    text = "<i>parked & 'waiting'</i>"
    daemon.status |= {"reason": text, "blockers": [text], "prompt": text}
    daemon.trouble = text
    add_run(1, mission=text, reason=text)
    page.goto(serve().url)
    for place in ("#reason", "#blockers", "#trouble", "#runs strong", "#runs .outcome"):
        expect(page.locator(place)).to_contain_text(text)
    expect(page.locator("i")).to_have_count(0)


def test_a_browser_gives_the_token_once(page, serve, daemon):
    page.goto(url := serve(token=TOKEN).url)
    for token in ("wrong", TOKEN):
        page.get_by_label("token").fill(token)
        page.get_by_role("button").click()
        expect(page.get_by_text("not the token" if token == "wrong" else "standby")).to_be_visible()
    assert page.url == f"{url}/"
    page.context.clear_cookies()
    expect(page.locator("#alarm-title")).to_have_text("Locked out")
