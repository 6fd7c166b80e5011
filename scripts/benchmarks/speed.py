"""Time bci-run beside each peer, in one run and on one thread, and check that the answers agree.

Usage: python scripts/benchmarks/speed.py DATA_DIR [MODULE ...]
"""

import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from processes import ONE_THREAD

MODULES = (
    "entropy",
    "spiking",
    "neucube",
    "spectra",
    "networks",
    "commands",
    "transfer",
    "whole_audit",
)


def main(data_dir: str, *names: str) -> int:
    modules = [import_module(name) for name in names or MODULES]
    short = False
    print(
        "| Work | Peer | Ours, s | Peer, s | Ratio | Must, goal | Compile, s | Agreement |\n"
        + "|---" * 8
        + "|"
    )
    for row in (row for module in modules for row in module.rows(Path(data_dir).resolve())):
        short |= row.ratio < row.must_reach
        print(
            f"| {row.work} | {row.peer} | {row.ours_seconds:.3g} | {row.peer_seconds:.3g} | "
            f"{row.ratio:.3g}x | {row.must_reach:g}x, {row.goal:g}x | {row.compile_seconds:.1f} | "
            f"{'; '.join(filter(None, (row.agreement, row.note)))} |",
            flush=True,
        )
    print("\n| Work | Ten times the | Arithmetic | Time | Peak memory |\n" + "|---" * 5 + "|")
    for module in modules:
        for one in module.growth() if hasattr(module, "growth") else ():
            print(
                f"| {one.work} | {one.grown} | {one.expected:g}x | "
                f"{one.time_ratio:.1f}x | {one.memory_ratio:.1f}x |",
                flush=True,
            )
    return int(short)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as compiled:  # Empty, so that compile time is real.
        os.environ.update(ONE_THREAD, NUMBA_CACHE_DIR=compiled)
        sys.exit(main(*sys.argv[1:]))
