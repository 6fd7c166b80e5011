"""Why a score is high. A ladder closes one leak after another, and controls should fail.

Each check is one file, in `rungs/` or `controls/`, which defines `CHECK`: see `check.py`.
"""
