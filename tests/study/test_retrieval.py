import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from glnem import InputError
from glnem.study.data.retrieval import FILES, Source, can_retrieve, retrieve

GOOD = b"0 1\n1 0\n" * 1000
SOURCE = Source("folder/tiny.dat", hashlib.sha256(GOOD).hexdigest())
REPLIES = {"good": GOOD, "truncated": GOOD[:100], "wrong": GOOD[::-1]}


@pytest.fixture(autouse=True)
def no_mirror(monkeypatch):
    monkeypatch.delenv("GLNEM_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def server():
    """Answers with the replies queued in its list."""
    queue = []

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            self.send_response(200 if self.path == "/folder/tiny.dat" else 404)
            self.send_header("Content-Length", str(len(GOOD)))
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            self.wfile.write(REPLIES[queue.pop(0)])

    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}/", queue
        running.shutdown()


@pytest.mark.parametrize("replies", [["good"], ["truncated", "wrong", "good"]])
def test_a_download_is_retried_until_it_is_right(server, tmp_path, replies):
    url, queue = server
    queue += replies
    retrieve(SOURCE, url, tmp_path / "tiny.dat")
    assert (tmp_path / "tiny.dat").read_bytes() == GOOD and not queue


@pytest.mark.parametrize(("reply", "cause"), [("truncated", "Error"), ("wrong", "wrong SHA-256")])
def test_bad_bytes_leave_no_file(server, tmp_path, reply, cause):
    url, queue = server
    queue.append(reply)
    with pytest.raises(InputError, match=cause):
        retrieve(SOURCE, url, tmp_path / "tiny.dat", retries=0)
    assert not list(tmp_path.iterdir())


def test_whether_files_can_be_had_is_known_without_downloading(server):
    assert can_retrieve([SOURCE], server[0])
    assert not can_retrieve([SOURCE, FILES["ecoli.dat"]], server[0])


def test_offline_says_which_files_go_where(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/"
        assert not can_retrieve([SOURCE], url)
        with pytest.raises(InputError, match="set GLNEM_DATA") as error:
            retrieve(FILES["ecoli.dat"], url, tmp_path / "ecoli.dat", retries=0)
    assert all(name in str(error.value) for name in FILES)


def test_a_mirror_is_verified_and_replaces_the_download(server, tmp_path, monkeypatch):
    url, queue = server
    queue.append("good")
    mirror = tmp_path / "mirror"
    mirror.mkdir()
    monkeypatch.setenv("GLNEM_DATA", str(mirror))
    with pytest.raises(InputError, match=r"has no file tiny\.dat"):
        retrieve(SOURCE, url, tmp_path / "out")
    (mirror / "tiny.dat").write_bytes(b"other")
    with pytest.raises(InputError, match="SHA-256"):
        retrieve(SOURCE, url, tmp_path / "out")
    (mirror / "tiny.dat").write_bytes(GOOD)
    retrieve(SOURCE, url, tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == GOOD and queue == ["good"]
