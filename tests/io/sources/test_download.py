"""Fetching, against a server on this machine that misbehaves to order."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.sources import download
from warpkrige.io.sources.download import NotFound, Source, fetch

BODY = b"state,cases\nOH,5\n" * 100
SHA256 = hashlib.sha256(BODY).hexdigest()
FAULTS = ["429", "503", "slow", "cut", "html", "wrong"]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        place = self.path.split("/")[1]
        self.server.asked.append(place)
        self.server.agent = self.headers["User-Agent"]
        script = self.server.scripts.get(place, ["404"])
        act = script.pop(0) if len(script) > 1 else script[0]
        if act == "slow":
            self.server.finished.wait(5)
            return
        body = {"html": b"<!DOCTYPE html><p>Sign in", "wrong": BODY[::-1]}.get(act, BODY)
        self.send_response(int(act) if act.isdigit() else 200)
        self.send_header("Content-Length", str(len(body)))
        if act == "429":
            self.send_header("Retry-After", "7")
        self.end_headers()
        self.wfile.write(body[:50] if act == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.scripts, server.pauses = [], {}, []
        server.finished = threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        urls = (f"{server.url}/publisher/t.csv", f"{server.url}/pinned/t.csv")
        server.source = Source("t.csv", urls, SHA256)
        monkeypatch.delenv("WARPKRIGE_OFFLINE")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("WARPKRIGE_CACHE", str(tmp_path / "cache"))
        monkeypatch.setattr(download, "sleep", server.pauses.append)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.finished.set()
        server.shutdown()


@pytest.fixture
def impatient(monkeypatch, request):
    if request.getfixturevalue("fault") == "slow":
        monkeypatch.setattr(download, "TIMEOUTS_S", (5.0, 0.4))


def test_the_mirror_comes_first_and_the_cache_serves_from_then_on(server):
    server.scripts = {"mirror": ["ok"], "publisher": ["ok"]}
    for _ in range(2):
        assert fetch(server.source, f"{server.url}/mirror/").read_bytes() == BODY
    assert server.asked == ["mirror"]


def test_a_folder_is_a_mirror_and_a_bad_copy_in_it_is_passed_over(server, tmp_path, monkeypatch):
    monkeypatch.setenv("WARPKRIGE_MIRROR", str(tmp_path))
    (tmp_path / "t.csv").write_bytes(BODY)
    fetch(server.source).write_bytes(b"damaged in the cache")
    assert server.asked == []
    (tmp_path / "t.csv").write_bytes(BODY[:-1])
    server.scripts = {"pinned": ["ok"]}
    assert fetch(server.source).read_bytes() == BODY
    assert server.asked == ["publisher", "pinned"]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_transient_fault_is_retried_with_back_off(server, fault, impatient):
    server.scripts = {"publisher": [fault, fault, "ok"]}
    assert fetch(server.source).read_bytes() == BODY
    assert set(server.asked) == {"publisher"}
    assert server.pauses[:2] == ([7, 7] if fault == "429" else [1, 2])


@pytest.mark.parametrize("fault", [fault for fault in FAULTS if fault != "slow"])
def test_a_persistent_fault_names_the_mirror_and_caches_nothing(server, fault, tmp_path):
    server.scripts = {"publisher": [fault], "pinned": [fault]}
    with pytest.raises(WarpkrigeError, match=r"Could not fetch t.csv.*`mirror`"):
        fetch(server.source)
    assert server.asked == ["publisher"] * 4 + ["pinned"] * 4
    assert list((tmp_path / "cache").iterdir()) == []


@pytest.mark.parametrize("fault", ["cut", "html"])
def test_a_file_without_a_checksum_is_still_checked(server, fault):
    server.scripts = {"publisher": [fault, "ok"]}
    assert fetch(Source("t.csv", server.source.urls)).read_bytes() == BODY


def test_an_absent_file_is_not_retried(server):
    with pytest.raises(NotFound, match="HTTP 404"):
        fetch(server.source)
    assert server.pauses == []


def test_without_a_network_the_answer_comes_at_once(server, monkeypatch):
    def unreachable(*_, **__):
        raise OSError(101, "Network is unreachable")

    monkeypatch.setattr("urllib3.util.connection.create_connection", unreachable)
    with pytest.raises(WarpkrigeError, match=r"is there a network\?.*`mirror`"):
        fetch(server.source)
    assert server.pauses == []


def test_offline_asks_nobody(server, monkeypatch):
    monkeypatch.setenv("WARPKRIGE_OFFLINE", "1")
    with pytest.raises(WarpkrigeError, match="WARPKRIGE_OFFLINE"):
        fetch(server.source)
    assert server.asked == []


def test_we_say_who_we_are(server):
    server.scripts = {"publisher": ["ok"]}
    fetch(server.source)
    assert server.agent.startswith("warpkrige/")
