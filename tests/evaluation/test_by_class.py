from dataclasses import dataclass, replace

import numpy as np
import pytest
from builders import samples_from
from running import TINY, done
from sklearn.linear_model import LogisticRegression

from bcirun.commands.train import only_job
from bcirun.core.errors import UserError
from bcirun.core.steps import Step
from bcirun.evaluation.engine import cross_validate
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.shuffled import KFold
from bcirun.evaluation.sources import ReadyCut


@dataclass(eq=False)
class Stamp(Step):
    """It leaves a mark of the rows that it was fitted on, as ICA does."""

    needs_fit = True

    def fit(self, samples, seed):
        self.mark_ = 100 * samples.x.mean(axis=0)

    def transform(self, samples):
        return replace(samples, x=samples.x + self.mark_)


def test_cleaning_each_class_by_itself_decodes_noise_and_is_marked():
    source = ReadyCut(
        samples_from(np.random.default_rng(0).normal(size=(200, 6)), np.arange(200) % 2), ["1"]
    )
    every, by_class = (
        cross_validate(
            Evaluation(
                source=source,
                preprocessing=Stamp(),
                model=LogisticRegression(),
                protocol=KFold(fit_on=fit_on),
            )
        )
        for fit_on in ("all", "class")
    )
    assert not every.scoring.above_chance
    assert by_class.scoring.summary["accuracy"] == 1
    assert by_class.record["leaks"] == ["fit_on_test", "fit_by_class"]
    assert by_class.predictions["trial"].equals(every.predictions["trial"])


@pytest.mark.parametrize(
    ("steps", "leaks"),
    [
        ("preprocessing.ica=true preprocessing.reject=4", ["fit_on_test", "fit_by_class"]),
        ("features.scale=standard", ["fit_on_test"]),
    ],
)
def test_only_preprocessing_is_fitted_by_class(tmp_path, steps, leaks):
    (job,) = done(tmp_path, *TINY, "cv.fit_on=class", *steps.split())
    assert job.record["leaks"] == leaks


def test_no_decoder_is_trained_by_class():
    with pytest.raises(UserError, match="true class"):
        only_job([*TINY, "cv.fit_on=class"], [])
