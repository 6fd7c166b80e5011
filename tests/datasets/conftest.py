import socket
import struct
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest

from bcirun.datasets.files.dataset import Files


@pytest.fixture
def load():
    """The only recording at a path."""

    def load(path, **keys):
        dataset = Files(path=path, **keys)
        (recording,) = dataset.load(dataset.all_subjects()[0])
        return recording

    return load


@pytest.fixture
def offline(monkeypatch):
    def refuse(*address, **_):
        pytest.fail(f"a connection was opened: {address}")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)


@pytest.fixture
def server(monkeypatch):
    """A loopback server of `files`. A path that ends in `cut` is sent only in part."""
    files = {}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = files.get(self.path, b"")
            self.send_response(200 if self.path in files else 404)
            self.send_header("Content-Length", str(len(body) + 9 * self.path.endswith("cut")))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        yield SimpleNamespace(url=f"http://127.0.0.1:{http.server_port}", files=files)
        http.shutdown()


@pytest.fixture
def write_gdf():
    """Writes GDF 2.20 with no unit: float32, a sample a record, events as (sample, code)."""

    def write(path, signal, names, sfreq, events):
        count = len(names)
        fixed = bytearray(b"GDF 2.20".ljust(256, b"\0"))
        struct.pack_into("<H", fixed, 184, count + 1)
        struct.pack_into("<qIIH", fixed, 236, signal.shape[1], 1, sfreq, count)
        channels = [
            *(name.encode().ljust(16) for name in names),
            bytes(88 * count),
            np.repeat([-1e4, 1e4, -1e4, 1e4], count).astype("<f8").tobytes(),
            bytes(80 * count),
            np.repeat([1, 16], count).astype("<i4").tobytes(),
            bytes(32 * count),
        ]
        samples, codes = np.array(events).T
        table = [
            b"\1" + len(events).to_bytes(3, "little") + struct.pack("<f", sfreq),
            (samples + 1).astype("<u4").tobytes() + codes.astype("<u2").tobytes(),
        ]
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"".join([fixed, *channels, signal.T.astype("<f4").tobytes(), *table]))

    return write
