import gzip
import hashlib
import random
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from bcirun.core.errors import Notice, UserError
from bcirun.datasets import transfer
from bcirun.datasets.download import Remote, download
from bcirun.datasets.eegmmidb import Eegmmidb

BODY = random.Random(0).randbytes(1_000_000)
OTHER_BODY = BODY[::-1]
SHA256 = hashlib.sha256(BODY).hexdigest()
CHUNK = 1 << 16


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The waits between tries are noted, and not taken."""
    monkeypatch.setattr(transfer, "sleep", (seconds := []).append)
    return seconds


class Handler(BaseHTTPRequestHandler):
    """Gives the server's `answers` in turn, and then the file. It blocks Python's own agent."""

    def do_GET(self):
        self.server.requests.append(self.headers)
        blocked = self.headers["User-Agent"].startswith("python")
        answers = [{"status": 403}] if blocked else self.server.answers
        self.answer(**answers.pop(0) if answers else {})

    def answer(self, status=200, body=BODY, limit=None, stall=False, ranges=True, **headers):
        headers = {"ETag": f'"{hashlib.sha256(body).hexdigest()}"'} | headers
        if status == 200 and ranges and self.headers["Range"]:  # If-Range is ignored.
            start = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
            headers.setdefault("Content-Range", f"bytes {start}-{len(body) - 1}/{len(body)}")
            status, body = 206, body[start:]
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body[:limit])
        if stall:
            self.rfile.read(1)  # Until the client hangs up.

    def log_message(self, *_):
        pass


@pytest.fixture
def host(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        http.answers, http.requests = [], []
        http.url = f"http://127.0.0.1:{http.server_port}/file"
        http.handle_error = lambda *_: None  # A client may hang up on a body.
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        yield http
        http.shutdown()


def fetched(host, folder, *answers, progress=lambda *_: None):
    """With no checksum, so that nothing but the transfer makes the bytes right."""
    host.answers.extend(answers)
    download(Remote((host.url,), folder / "a"), progress)
    assert [path.name for path in folder.iterdir()] == ["a"]
    return (folder / "a").read_bytes()


def ranges(host):
    return [request["Range"] for request in host.requests]


def test_a_server_that_does_everything_wrong_in_turn(host, tmp_path, waits, monkeypatch):
    monkeypatch.setattr(transfer, "SILENCE_SECONDS", 0.5)
    answers = [
        {"status": 429, "Retry-After": 7},
        {"status": 202, "body": b"preparing"},
        {"status": 302, "Location": "/elsewhere"},
        {"limit": 2 * CHUNK},
        {"status": 503, "Retry-After": "soon"},
        {"status": 307, "Location": "/elsewhere"},
        {"limit": CHUNK, "stall": True},
    ]
    reports = []
    assert fetched(host, tmp_path, *answers, progress=lambda *each: reports.append(each)) == BODY
    assert waits == [7, 2, 1, 2, 1]
    assert ranges(host) == [None] * 4 + [f"bytes={2 * CHUNK}-"] * 3 + [f"bytes={3 * CHUNK}-"]
    assert reports[0][0] == "a (HTTP 429 Too Many Requests; next try in 7 s)"
    assert reports[-1] == ("a", len(BODY), len(BODY))


def test_tries_that_bring_new_bytes_are_not_counted(host, tmp_path):
    assert fetched(host, tmp_path, *[{"limit": CHUNK}] * 15) == BODY


def test_retry_after_can_be_a_date(host, tmp_path, waits):
    date = formatdate(time.time() + 200, usegmt=True)
    assert fetched(host, tmp_path, {"status": 503, "Retry-After": date}) == BODY
    assert waits == [pytest.approx(200, abs=30)]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ({}, {"ranges": False}, BODY),
        ({"body": OTHER_BODY}, {}, BODY),
        ({}, {"ranges": False, "body": OTHER_BODY}, OTHER_BODY),
        ({}, {"Content-Range": "bytes 5-999999/1000000", "body": BODY + b"more"}, BODY),
        ({}, {"status": 416}, BODY),
        ({"ETag": 'W/"1"', "body": OTHER_BODY}, {"ETag": 'W/"1"'}, BODY),
        ({}, {"limit": CHUNK, "Content-Length": CHUNK}, BODY),
        ({}, {"ranges": False, "body": gzip.compress(BODY), "Content-Encoding": "gzip"}, BODY),
    ],
    ids=["no ranges", "new file", "sent whole", "wrong span", "416", "weak", "short span", "gzip"],
)
def test_parts_that_do_not_fit_are_never_joined(first, second, expected, host, tmp_path):
    assert fetched(host, tmp_path, first | {"limit": 2 * CHUNK}, second) == expected


def test_the_next_command_goes_on_after_an_interrupt(host, tmp_path):
    def interrupt(_, done, total):
        if done == 3 * CHUNK:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fetched(host, tmp_path, progress=interrupt)
    with pytest.raises(UserError, match=r"(?s)60 minutes.*go on from 0\.2 MB"):
        fetched(host, tmp_path, {"status": 429, "Retry-After": 3600})
    assert not (tmp_path / "a").exists()
    assert fetched(host, tmp_path) == BODY
    assert ranges(host)[-1] == f"bytes={3 * CHUNK}-"


@pytest.mark.parametrize(
    ("answer", "text", "n_requests"),
    [
        ({"status": 202}, "HTTP 202 .* browser, in 7 tries", 7),
        ({"limit": CHUNK, "ETag": ""}, "cut off, in 7 tries", 7),
        ({"status": 206}, "HTTP 206", 1),
        ({"status": 404}, "HTTP 404", 1),
        ({"body": b""}, "empty", 1),
        ({"status": 302, "Location": "/file", "body": b""}, "redirects", 31),
    ],
)
def test_a_fault_that_lasts_is_named_and_no_file_is_saved(answer, text, n_requests, host, tmp_path):
    with pytest.raises(UserError, match=text):
        fetched(host, tmp_path, *[answer] * 40)
    assert len(host.requests) == n_requests
    assert {path.name for path in tmp_path.iterdir()} <= {".a.lock"}


def test_two_commands_at_once_fetch_the_file_once(host, tmp_path):
    remote = Remote((host.url,), tmp_path / "a")
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(download, [remote] * 2, [lambda *_: time.sleep(0.05)] * 2))
    assert (remote.destination.read_bytes(), len(host.requests)) == (BODY, 1)


def test_each_bad_address_gives_way_to_the_next(server, tmp_path):
    server.files.update({"/cut": BODY, "/wrong": BODY[1:], "/page": b"<html>", "/good": BODY})
    addresses = tuple(f"{server.url}/{name}" for name in ("404", "cut", "wrong", "page", "good"))
    download(Remote(addresses, tmp_path / "a", sha256=SHA256), lambda *_: None)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [BODY]


def test_failure_names_the_addresses_and_the_place(server, tmp_path):
    server.files["/cut"] = BODY
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        addresses = (f"{server.url}/cut", f"http://127.0.0.1:{closed.getsockname()[1]}/a")
        with pytest.raises(UserError) as error:
            download(Remote(addresses, tmp_path / "a"), lambda *_: None)
    for text in (*addresses, str(tmp_path / "a"), "dataset=simulated", "cut off", "no connection"):
        assert text in str(error.value)


def test_a_mismatch_with_a_mere_copy_is_a_notice(server, tmp_path):
    server.files["/a"] = b"other"
    remote = Remote((f"{server.url}/a",), tmp_path / "a", sha256=SHA256, sha256_is_official=False)
    with pytest.warns(Notice, match="differs"):
        download(remote, lambda *_: None)
    assert remote.destination.read_bytes() == b"other"


def test_a_folder_that_cannot_be_written_to_is_named(server, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(UserError, match="Set data_dir"):
        download(Remote((server.url,), tmp_path / "file" / "a"), lambda *_: None)


@pytest.mark.parametrize(
    "folder", ["MNE-eegbci-data/physiobank/database/eegmmidb", "NEMAR/on004362/sourcedata"]
)
def test_eegmmidb_is_read_where_other_tools_left_it(folder, tmp_path, offline):
    (path := tmp_path / folder / "S001" / "S001R04.edf").parent.mkdir(parents=True)
    path.touch()
    assert Eegmmidb(data_dir=tmp_path, runs=[4]).files("1") == {path.name: path}
    absent = Eegmmidb(data_dir=tmp_path, subjects=[1]).missing()
    assert [missing.destination.name for missing in absent] == ["S001R08.edf", "S001R12.edf"]
