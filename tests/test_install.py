"""The install script's choice of torch, against a Python that only notes what pip is asked."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
VERSION = re.search(r"^torch==(.*)", (ROOT / "constraints.txt").read_text(), re.M)[1]
INDEX = "file:///mock-index"
FAKES = {
    "python": r"""
        case "$*" in
            "-m venv"*) mkdir -p "$4/bin"; cp "$0" "$4/bin/python" ;;
            *--index-url*) echo "$*" >>"$LOG"
                [ "$INDEX" = up ] || { echo "ERROR: no route" >&2; exit 1; } ;;
            *+cpu*) [ -n "$MIRROR" ] && echo "$*" >>"$LOG" ;;
            *torch===*) echo "downloading" >&2; echo "$*" >>"$LOG" ;;
        esac""",
    "nvidia-smi": '[ -n "$GPU" ] && echo "GPU 0: a card"',
    "uname": 'echo "${SYSTEM:-Linux}"',
}


@pytest.fixture
def install(tmp_path):
    """Runs scripts/install in a copy. Gives its status, its messages and the requests for torch."""
    root = tmp_path / "my clone"
    shutil.copytree(ROOT / "scripts", root / "scripts")
    for name in ("pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, root)
    for name, text in FAKES.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    log = tmp_path / "log"

    def install(**variables):
        log.write_text("")
        variables |= {"PATH": f"{tmp_path}:{os.environ['PATH']}", "PYTHON": tmp_path / "python"}
        variables |= {"LOG": log, "BCIRUN_TORCH_INDEX": INDEX}
        ran = subprocess.run(
            [root / "scripts/install", "run"], env=variables, capture_output=True, text=True
        )
        assert not ran.stdout
        return ran.returncode, ran.stderr, re.findall(r"torch==.*", log.read_text())

    install.root = root
    return install


LOCAL, DEFAULT = f"torch=={VERSION}+cpu", f"torch==={VERSION}"
REMOTE = f"{LOCAL} --index-url {INDEX}"


@pytest.mark.parametrize(
    ("variables", "requests", "message"),
    [
        ({"INDEX": "up"}, [REMOTE], "CPU build.* 0.2 GB"),
        ({"MIRROR": "1"}, [LOCAL], "CPU build.* 0.2 GB"),
        ({}, [REMOTE, DEFAULT], "no route\nFalling back.* 3 GB.*\ndownloading"),
        ({"GPU": "1"}, [DEFAULT], "GPU was found.* 3 GB.*\ndownloading"),
        ({"GPU": "1", "BCIRUN_TORCH": "cpu", "INDEX": "up"}, [REMOTE], "CPU build"),
        ({"BCIRUN_TORCH": "default", "MIRROR": "1"}, [DEFAULT], "3 GB.*\ndownloading"),
        ({"SYSTEM": "Darwin"}, [DEFAULT], "without CUDA"),
    ],
)
def test_the_build_follows_the_machine_and_its_size_comes_first(
    install, variables, requests, message
):
    status, said, asked = install(**variables)
    assert (status, asked) == (0, requests)
    assert re.search(message, said)


def test_cuda_is_never_forced_on_one_who_asked_for_the_cpu(install):
    status, said, asked = install(BCIRUN_TORCH="cpu")
    assert (status, asked) == (1, [REMOTE])
    assert "BCIRUN_TORCH_INDEX" in said


def test_the_choice_is_kept_until_another_is_asked_for(install):
    assert install(BCIRUN_TORCH="cpu", MIRROR="1", GPU="1")[2] == [LOCAL]
    assert install(BCIRUN_TORCH="cuda")[0] == 2
    assert install(GPU="1") == install(BCIRUN_TORCH="cpu") == (0, "", [])
    (install.root / "pyproject.toml").write_text("changed")
    assert install(MIRROR="1", GPU="1")[2] == [LOCAL]
    assert install(BCIRUN_TORCH="default")[2] == [DEFAULT]
