import hashlib
import socket

import pytest

from bcirun.core.errors import Notice, UserError
from bcirun.datasets.download import Remote, download

BODY = bytes(range(256)) * 2000
SHA256 = hashlib.sha256(BODY).hexdigest()


def test_each_bad_address_gives_way_to_the_next(server, tmp_path):
    server.files.update({"/cut": BODY, "/wrong": BODY[1:], "/page": b"<html>", "/good": BODY})
    addresses = tuple(f"{server.url}/{name}" for name in ("404", "cut", "wrong", "page", "good"))
    reports = []
    download(Remote(addresses, tmp_path / "a", sha256=SHA256), lambda *one: reports.append(one))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [BODY]
    assert reports[-1] == ("a", len(BODY), len(BODY))


def test_failure_names_the_addresses_and_the_place_and_leaves_no_file(server, tmp_path):
    server.files["/cut"] = BODY
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        addresses = (f"{server.url}/cut", f"http://127.0.0.1:{closed.getsockname()[1]}/a")
        with pytest.raises(UserError) as error:
            download(Remote(addresses, tmp_path / "a"), lambda *_: None)
    for text in (*addresses, str(tmp_path / "a"), "dataset=simulated", "cut off", "no connection"):
        assert text in str(error.value)
    assert not list(tmp_path.iterdir())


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
