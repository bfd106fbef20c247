"""`logs list` and `logs get`, against the real server, a link that drops, and servers that answer
wrongly.
"""

import base64
import contextlib
import hashlib
import http.server
import json
import os
import select
import socket
import socketserver
import threading

import pytest
import trustme

from onboard.logs.runs import claim
from onboard.web.server import tls_context

TOKEN = "0123456789abcdef"


def contents(folder):
    return {
        str(file.relative_to(folder)): file.read_bytes()
        for file in folder.rglob("*")
        if file.is_file()
    }


def got(ctl, *words):
    result = ctl("logs", "get", *words, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def names(answer):
    return [run["name"] for run in answer["runs"]]


@pytest.fixture
def listen():
    """Runs a request handler on 127.0.0.1, and returns its URL."""
    with contextlib.ExitStack() as stack:

        def listen(handler):
            server = stack.enter_context(socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler))
            threading.Thread(target=server.serve_forever, args=(0.01,)).start()
            stack.callback(server.shutdown)
            return f"http://127.0.0.1:{server.server_address[1]}"

        yield listen


@pytest.fixture
def weak_link(serve, listen):
    """A way to the real server that drops each connection after so many bytes."""

    def weak_link(most_bytes):
        port = serve().port

        class Relay(socketserver.BaseRequestHandler):
            def handle(self):
                left = most_bytes
                with (
                    socket.create_connection(("127.0.0.1", port)) as server,
                    contextlib.suppress(ConnectionError),
                ):
                    while left:
                        source = select.select([server, self.request], [], [])[0][0]
                        limit = min(left, 65536) if source is server else 65536
                        data = source.recv(limit)
                        if not data:
                            return
                        if source is server:
                            self.request.sendall(data)
                            left -= len(data)
                        else:
                            server.sendall(data)

        return listen(Relay)

    return weak_link


@pytest.fixture
def impostor(listen):
    """A server that lists one run of one file, whose content is `log`."""

    def impostor(
        run="run-000001", file="log-000001.mcap", digest_of=b"log", status=200, length=3, **fields
    ):
        listing = {
            "name": run,
            "files": [{"name": file, "size": 3}],
            "writing": False,
            "keep": False,
        } | fields
        digest = base64.b64encode(hashlib.sha256(digest_of).digest()).decode()

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_GET(self):
                if self.path == "/api/runs":
                    return self.answer(200, {}, json.dumps({"runs": [listing]}).encode())
                headers = {
                    "Content-Length": length,
                    "Repr-Digest": f"sha-256=:{digest}:",
                    "Location": "/api/runs",
                }
                return self.answer(status, headers, b"log and more")

            def answer(self, code, headers, body):
                self.send_response_only(code)
                for header in headers.items():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(body)

        return listen(Handler)

    return impostor


def test_a_server_and_its_folder_list_alike(ctl, serve, add_run, log_dir):
    add_run(1, 2_000_000, outcome="fault", reason="the IR board is silent", duration_s=125.7)
    (add_run(2, 10) / "keep").touch()
    table = ctl("logs", "list", serve().url).stdout
    assert table == ctl("logs", "list", log_dir).stdout
    assert (
        "run-000001  2030-01-02 03:01    2:05  2.0 MB  corridor  fault: the IR board is silent"
        in table
    )
    assert table.endswith("[kept]\n")
    assert names(json.loads(ctl("logs", "list", log_dir, "--json").stdout)) == [
        "run-000001",
        "run-000002",
    ]


def test_it_gets_the_latest_or_the_named_or_the_new(ctl, serve, add_run, log_dir, tmp_path):
    for number in range(1, 5):
        add_run(number, 300_000, 0, 7)
    url = serve().url
    assert names(got(ctl, url)) == ["run-000004"]
    assert names(got(ctl, url, "2", "run-000002")) == ["run-000002"]
    assert names(got(ctl, url, "--new")) == ["run-000001", "run-000003"]
    assert contents(tmp_path / "logs") == contents(log_dir)
    assert ctl("logs", "get", url, "--new").stdout == "Nothing new.\n"
    assert got(ctl, url, "1")["received_bytes"] == 0
    assert "no run 9; its runs go from" in ctl("logs", "get", url, "9").stderr


def test_it_outlasts_a_link_that_keeps_dropping(ctl, weak_link, add_run, log_dir, tmp_path):
    add_run(1, 1_000_000)
    assert got(ctl, weak_link(300_000))["received_bytes"] < 1_001_000
    assert contents(tmp_path / "logs") == contents(log_dir)


@pytest.mark.parametrize("wrong_bytes", [0, 5, 1_000_000])
def test_a_second_command_resumes_unless_the_part_is_spoilt(
    ctl, serve, weak_link, add_run, log_dir, tmp_path, wrong_bytes
):
    add_run(1, 700_000)
    result = ctl("logs", "get", weak_link(300_000), "--patience-s=0")
    assert result.exit_code == 1
    assert "will go on from here" in result.stderr
    assert not (tmp_path / "logs/run-000001/log-000001.mcap").exists()
    if wrong_bytes:
        (tmp_path / "logs/run-000001/.log-000001.mcap.part").write_bytes(bytes(wrong_bytes))
    resumed = got(ctl, serve().url, "--new")["received_bytes"] < 450_000
    assert resumed == (not wrong_bytes)
    assert contents(tmp_path / "logs") == contents(log_dir)


def test_a_growing_run_is_topped_up_until_it_ends(ctl, serve, add_run, log_dir, tmp_path):
    folder = add_run(1, 500_000)
    url = serve().url
    recorder = claim(folder)
    assert "still being recorded" in ctl("logs", "get", url).stdout
    with (folder / "log-000001.mcap").open("ab") as file:
        file.write(bytes(1000))
    (folder / "run.json").write_text(
        (folder / "run.json").read_text().replace('"outcome":""', '"outcome":"stopped"')
    )
    os.close(recorder)
    assert got(ctl, url, "--new")["received_bytes"] < 2000
    assert contents(tmp_path / "logs") == contents(log_dir)
    assert names(got(ctl, url, "--new")) == []


def test_naming_a_run_again_mends_a_damaged_copy(ctl, serve, add_run, log_dir, tmp_path):
    add_run(1, 9000)
    got(ctl, url := serve().url)
    (tmp_path / "logs/run-000001/log-000001.mcap").write_bytes(bytes(9000))
    got(ctl, url, "1")
    assert contents(tmp_path / "logs") == contents(log_dir)


@pytest.mark.parametrize("summary", ['{"started": "2029-12-31T00:00:00+00:00"}', None])
def test_another_run_of_the_same_number_is_never_overwritten(
    ctl, serve, add_run, tmp_path, summary
):
    add_run(1, 9000)
    add_run(2, 9000)
    (ours := tmp_path / "logs/run-000001").mkdir(parents=True)
    (ours / "log-000001.mcap").write_bytes(b"another vehicle's")
    if summary:
        (ours / "run.json").write_text(summary)
    before = contents(ours)
    result = ctl("logs", "get", serve().url, "--new", "--json")
    assert result.exit_code == 1
    assert "holds another run" in json.loads(result.stdout)["reason"]
    assert names(json.loads(result.stdout)) == ["run-000002"]
    assert contents(ours) == before


def test_tls_needs_the_certificate_and_the_token(ctl, serve, add_run, tmp_path, monkeypatch):
    add_run(1, 100_000)
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "trusted.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "server.pem"
    )
    url = serve(token=TOKEN, tls=tls_context(tmp_path / "server.pem", None)).url
    assert "is not trusted" in ctl("logs", "get", url).stderr
    assert "wants its token" in ctl("logs", "get", url, "--cert=trusted.pem").stderr
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    assert names(got(ctl, url, "--cert=trusted.pem", "--token-file=token")) == ["run-000001"]
    monkeypatch.setenv("ONBOARD_TOKEN", TOKEN)
    assert "run-000001" in ctl("logs", "list", url, "--cert=trusted.pem").stdout


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"run": "../escaped"}, "cannot be a run"),
        ({"file": "../../escaped"}, "unsafe name"),
        ({"file": ".hidden"}, "unsafe name"),
        ({"file": "a\n"}, "unsafe name"),
        ({"files": 3}, "did not answer with a list"),
        ({"digest_of": b"other"}, "wrong checksum"),
        ({"length": 10**17}, "no room"),
        ({"length": -1}, "without its length"),
        ({"status": 302}, "answered 302"),
        ({"status": 404}, "just been deleted"),
    ],
)
def test_nothing_is_kept_from_a_server_that_answers_wrongly(
    ctl, impostor, tmp_path, wrong, message
):
    result = ctl("logs", "get", impostor(**wrong), "--into=deep/logs")
    assert result.exit_code == 1
    assert message in result.stderr
    assert not any(contents(tmp_path).values())


def test_no_more_is_taken_than_was_announced(ctl, impostor, tmp_path):
    got(ctl, impostor())
    assert contents(tmp_path) == {"logs/run-000001/log-000001.mcap": b"log"}


def test_a_servers_text_cannot_command_the_terminal(ctl, impostor):
    table = ctl(
        "logs", "list", impostor(reason="\x1b]0;title\x07\nrun-9", mission="\x9b2J", started="\r")
    ).stdout
    assert r"\x1b]0;title\x07\nrun-9" in table
    assert table.replace("\n", "", 2).isprintable()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["list", "absent"], "no such folder"),
        (["get", "127.0.0.1:8470"], "not a server's address"),
        (["get", "http://127.0.0.1:port"], "not a server's address"),
        (["get", "{url}/?token=x"], "takes no token"),
        (["get", "{url}", "--cert=absent"], "https://"),
        (["get", "{url}", "1", "--new"], "Leave out"),
        (["get", "{url}", "../1"], "not a run's name"),
    ],
)
def test_bad_input_is_explained(ctl, serve, add_run, words, message):
    add_run(1, 10)
    url = serve().url
    result = ctl("logs", *(word.format(url=url) for word in words))
    assert result.exit_code == 2
    assert message in result.stderr
