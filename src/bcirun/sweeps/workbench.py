"""The way of one cohort's data, from its files to the model's input, with each stage cached."""

import pickle
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from hashlib import sha256
from itertools import takewhile
from typing import Any

import joblib

from bcirun.datasets.base import Dataset
from bcirun.decoding.cost import DECISION_STEP, filter_seconds, one_window
from bcirun.errors import UserError, collecting_warnings, listing
from bcirun.evaluation.passage import Remarks, fit_on_all_rows, through_steps
from bcirun.evaluation.protocol import Fold, Protocol
from bcirun.files import digest_of
from bcirun.recording import Recording
from bcirun.samples import Samples, concatenate, with_columns
from bcirun.steps import Step
from bcirun.sweeps.cache import open_cache
from bcirun.sweeps.records import Prepared
from bcirun.sweeps.spec import Cohort, Spec
from bcirun.tasks.base import Task

_SLOW_FOLD_SECONDS = 0.25


class Workbench:
    """Steps run in three stretches. Fixed steps at the front run once for each subject; those
    that the protocol lets see all rows, once for the cohort; and the rest once for each fold.
    """

    def __init__(self, spec: Spec, cohort: Cohort, prefit: bool = True) -> None:
        self.spec, self.cohort, self.seed = spec, cohort, spec.config["seed"]
        self.dataset: Dataset = spec.build("dataset")
        self.task: Task = spec.build("task")
        self.protocol: Protocol = spec.build("cv")
        self.decoder = spec.decoder()
        self.cache = open_cache(spec.settings.output_dir, spec.settings.cache_max_gb)

        steps = self.decoder.steps
        self.fixed = _front(steps, lambda step: not step.fitted)
        self.prefitted = _front(
            steps[len(self.fixed) :],
            lambda step: prefit and (not step.fitted or self.protocol.sees_all_rows(step)),
        )
        self.per_fold = steps[len(self.fixed) + len(self.prefitted) :]

    def recordings(self, subject: str) -> list[Recording]:
        load = partial(self.dataset.load, subject)
        return self.cache.remember("recordings", self._recordings_key(subject), load)

    def windows(self, steps: Sequence[Step] = ()) -> Prepared:
        """The cohort's windows after some fixed steps. One subject is in memory at a time."""
        parts: list[Samples] = []
        dropped, remarks = {}, Remarks()
        task, first = self.task, None
        for subject in self.cohort:
            recordings, seconds = self._filtered(subject)
            if first is None:
                first = replace(recordings[0], signal=recordings[0].signal[:, :1].copy())
                defaults = self.dataset.default_classes(), self.dataset.default_trial_length()
                task = task.settled(recordings, *defaults)
                remarks = Remarks(exhibits=task.exhibits(recordings[0]), seconds=seconds)
            samples, counts = task.cut(
                [_aligned(one, first) for one in recordings], self.protocol.slide
            )
            for step in steps:
                if not parts:
                    remarks += Remarks.of(step, samples)
                samples = step.transform(samples)
            parts.append(samples)
            dropped[subject] = dict(counts)
        return Prepared(concatenate(parts), task, dropped, remarks)

    @cached_property
    def prepared(self) -> Prepared:
        """What the folds are drawn from."""
        prepared = (
            self.cache.remember("prefitted", self.key, self._prefit)
            if self.prefitted
            else self._features()
        )
        rows = prepared.samples.rows
        grouped = with_columns(rows, group=self.protocol.groups(rows))
        return prepared._replace(samples=replace(prepared.samples, rows=grouped))

    def folds(self, repeat: int) -> list[Fold]:
        return self.protocol.folds(self.prepared.samples, self.seed, repeat)

    def model_input(self, fold: Fold, in_full: bool = False) -> tuple[Samples, Samples, Remarks]:
        """The fold's training and test rows after the last step."""
        samples = self.prepared.samples
        if not fold.relabelling:
            steps, key = self.per_fold, self._fold_steps_key
        else:  # Steps that never see a label give the same rows under every permutation.
            steps = _front(self.per_fold, lambda step: not step.uses_labels)
            key = self._fold_steps_key + str(len(steps))

        def compute() -> tuple[Samples, Samples, Remarks]:
            return through_steps(
                steps,
                samples.take(fold.train),
                samples.take(fold.test),
                self.protocol,
                self.seed,
                in_full,
            )

        if steps:
            rows = sha256(fold.train.tobytes() + b"|" + fold.test.tobytes()).hexdigest()
            key = digest_of([key, rows, in_full])
            train, test, remarks = self.cache.remember("folds", key, compute, _SLOW_FOLD_SECONDS)
        else:
            train, test, remarks = compute()
        if fold.relabelling:
            train, test = fold.relabelling.apply(train), fold.relabelling.apply(test)
            rest = self.per_fold[len(steps) :]
            train, test, more = through_steps(rest, train, test, self.protocol, self.seed, in_full)
            remarks += more
        return train, test, self.prepared.remarks + remarks

    @cached_property
    def key(self) -> str:
        """Of `prepared`."""
        return self._key(self._features_key, self.prefitted, self.seed)

    @cached_property
    def _features_key(self) -> str:
        sources = [self._recordings_key(subject) for subject in self.cohort]
        cut = self.spec.digest("task", of=self.protocol.slide)
        return self._key(sources, self.decoder.filters, cut, self.fixed)

    @cached_property
    def _fold_steps_key(self) -> str:
        leaky = [self.protocol.sees_all_rows(step) for step in self.per_fold]
        return self._key(self.key, self.per_fold, leaky, self.prepared.samples.rows["group"].copy())

    def _recordings_key(self, subject: str) -> str:
        seed = getattr(self.dataset, "seed", None)
        return self.spec.digest("dataset", of=[subject, self.spec.data[subject], seed])

    def _key(self, *inputs: Any) -> str:
        """Made from the built steps, so a setting that only a later step reads leaves no mark."""
        groups = ("preprocessing", "features")
        try:
            return digest_of([self.spec.sources(*groups), joblib.hash(inputs)])
        except (pickle.PicklingError, AttributeError, TypeError):  # A user's step holds a lambda.
            plain = [len(one) if isinstance(one, tuple) else joblib.hash(one) for one in inputs]
            return self.spec.digest(*groups, of=plain)

    def _filtered(self, subject: str) -> tuple[list[Recording], float]:
        """The subject's filtered recordings, and the filters' time for one decision."""
        if not self.decoder.filters:
            return self.recordings(subject), 0.0

        def compute() -> tuple[list[Recording], float]:
            recordings = self.recordings(subject)
            filtered = [self.decoder.filter(one) for one in recordings]
            with collecting_warnings():
                return filtered, filter_seconds(self.decoder.filters, recordings[0], DECISION_STEP)

        key = self._key(self._recordings_key(subject), self.decoder.filters)
        return self.cache.remember("filtered", key, compute)

    def _features(self) -> Prepared:
        return self.cache.remember(
            "features", self._features_key, partial(self.windows, self.fixed)
        )

    def _prefit(self) -> Prepared:
        prepared = self._features()
        dropped = {subject: dict(counts) for subject, counts in prepared.dropped.items()}
        for step in self.prefitted:
            example, before = one_window(prepared.samples), _rows_by_subject(prepared.samples)
            step, samples = fit_on_all_rows(step, prepared.samples, self.seed)
            for subject, count in (before - _rows_by_subject(samples)).items():
                dropped[subject][f"rows before the split ({type(step).__name__})"] = count
            remarks = prepared.remarks + Remarks.of(step, example)
            prepared = prepared._replace(samples=samples, dropped=dropped, remarks=remarks)
        return prepared


def _rows_by_subject(samples: Samples) -> Counter[str]:
    return Counter(samples.rows["subject"].tolist())


def _front(steps: Sequence[Step], condition: Callable[[Step], bool]) -> tuple[Step, ...]:
    return tuple(takewhile(condition, steps))


def _aligned(recording: Recording, first: Recording) -> Recording:
    """The recording with its channels in the order of the first, if the two can share a decoder."""
    if abs(recording.sfreq - first.sfreq) > 1e-6 * first.sfreq:
        raise UserError(
            f"{recording.title} has {recording.sfreq:g} Hz, but {first.title} has "
            f"{first.sfreq:g} Hz. Bring them to one rate with "
            f"preprocessing.resample={min(recording.sfreq, first.sfreq):g}."
        )
    if odd := sorted(set(recording.names) ^ set(first.names)):
        raise UserError(
            f"{recording.title} and {first.title} differ in the channels {listing(odd)}. "
            "Name those that all files have in dataset.channels."
        )
    return recording.pick(first.names)
