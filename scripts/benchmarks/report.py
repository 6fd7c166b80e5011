"""The CPU time that a sweep spends on drawing its report, with the imports that this needs.

python scripts/benchmarks/report.py dataset=simulated features=csp,tangent model=lda,logreg
"""

import sys
import tempfile
from time import process_time

from bcirun.commands.run import run_sweep
from bcirun.results.store import Sweep
from bcirun.sweeps.listener import Listener


class Stopwatch(Listener):
    """Draws the report as soon as the scores are there, and then ends the sweep."""

    def scores(self, sweep: Sweep) -> None:
        began = process_time()
        from bcirun.report.page import write_report

        write_report([sweep], sweep.folder)
        print(
            f"{len(sweep.entries)} jobs: the report took {process_time() - began:.1f} CPU seconds"
        )
        raise SystemExit


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        run_sweep([*sys.argv[1:], f"output_dir={folder}"], [], Stopwatch())
