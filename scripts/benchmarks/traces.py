"""How often r's interval, and the audit, are fooled by smooth noise with an unrelated target.

    python scripts/benchmarks/traces.py [N_SEEDS]

Each seed draws 16 features and one trace, each 3,000 rows of white noise under a Gaussian kernel.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from sklearn.model_selection import KFold

import bcirun
from bcirun.models import Ridge

N_ROWS, N_FEATURES = 3000, 16
AUDITED_WIDTH, WIDTHS = 10, (3, 30)
"""The kernel's standard deviation, in rows."""


def draw(seed: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    noise = np.random.default_rng(seed).normal(size=(N_ROWS, N_FEATURES + 1))
    smooth = gaussian_filter1d(noise, width, axis=0)
    return smooth[:, 1:], smooth[:, 0]


def one_seed(seed: int, width: int) -> dict[str, float]:
    x, y = draw(seed, width)
    if width == AUDITED_WIDTH:
        found = bcirun.audit(Ridge(), x, y, seed=seed, permutations=19)
        summary, table = found.summary, found.table
        counts = {
            "not 'at chance'": found.conclusion != "at chance",
            "'stands'": found.conclusion == "stands",
            "p <= 0.05 against shifts": table["p_value"].iloc[0] <= 0.05,
            "a control flagged": table["flagged"].any(),
        }
    else:
        summary, counts = bcirun.evaluate(Ridge(), x, y, seed=seed).summary, {}
    row = summary.iloc[0]
    return {"r": row["pearson_r"], "interval covers 0": row["r_low"] <= 0 <= row["r_high"]} | counts


def main(n_seeds: int) -> None:
    warnings.simplefilter("ignore")
    for width in (AUDITED_WIDTH, *WIDTHS):
        seeds = pd.DataFrame([one_seed(seed, width) for seed in range(n_seeds)])
        r, shuffled = seeds.pop("r"), KFold(5, shuffle=True, random_state=0)
        leaky = bcirun.evaluate(Ridge(), *draw(0, width), cv=shuffled).summary["pearson_r"].item()
        print(
            f"Width {width}: mean r {r.mean():.3f} (SD {r.std():.3f}); seed 0 shuffled {leaky:.3f}"
        )
        for name, count in seeds.sum().items():
            print(f"  {name}: {count} of {n_seeds}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
