"""A user's folder of configs and methods."""

from pathlib import Path
from textwrap import dedent

MODULE = """
    import os
    import time
    from contextlib import suppress
    from pathlib import Path

    import numpy as np
    from sklearn.base import BaseEstimator, TransformerMixin
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    from my_constants import POWER


    def count(what):
        with Path(__file__).with_name("calls.txt").open("a") as file:
            file.write(what + "\\n")


    def moment(x):
        if len(x) > 20:  # Probes for leaks and for speed take fewer rows.
            count("fixed")
        return np.log(np.mean(np.abs(x) ** POWER, axis=-1))


    class Centre(TransformerMixin, BaseEstimator):
        def fit(self, X, y=None):
            count("fitted")
            self.mean_ = X.mean(axis=0)
            return self

        def transform(self, X):
            return X - self.mean_


    class Moody(LinearDiscriminantAnalysis):
        def __init__(self, mood="fine", seconds=0.0):
            super().__init__()
            self.mood, self.seconds = mood, seconds

        def fit(self, X, y):
            count("model")
            time.sleep(self.seconds)
            if self.mood == "raises":
                raise RuntimeError("out of sorts")
            if self.mood.startswith("dies"):
                with suppress(FileExistsError):
                    Path(__file__).with_name("died").touch(exist_ok=self.mood != "dies_once")
                    os._exit(1)
            return super().fit(X, y)
"""
FILES = {
    "my_methods.py": MODULE,
    "my_constants.py": "POWER = 2\n",
    "model/moody.yaml": """\
        # Fails when asked to.
        _target_: my_methods.Moody
        mood: fine
        seconds: 0
    """,
    "features/centred.yaml": """
        steps:
          - {_target_: my_methods.moment, _partial_: true}
          - {_target_: my_methods.Centre}
    """,
}


def write_own_methods(folder):
    for name, text in FILES.items():
        path = Path(folder) / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(dedent(text))
    return Path(folder)


def calls(folder, what):
    path = Path(folder) / "calls.txt"
    return path.read_text().split().count(what) if path.exists() else 0
