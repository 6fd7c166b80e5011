"""Finished jobs, each under a name that tells it from the others."""

import csv
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, zip_longest
from typing import Any, TypeVar, cast

from bcirun.core.diagnostics import FigureData
from bcirun.core.spelling import spell
from bcirun.evaluation.measures import BALANCED_ACCURACY, PEARSON_R, Measure
from bcirun.results.store import PUBLISHED, READING, STRICT, JobLabels, StoredJob, Sweep
from bcirun.results.wording import TOO_FEW_PEOPLE, joined

Item = TypeVar("Item")
Group = TypeVar("Group", bound=Hashable)


@dataclass(eq=False)
class Result:
    """A job that has ended. A study is the jobs of one experiment in one sweep."""

    sweep: Sweep
    entry: JobLabels
    job: StoredJob
    study: str
    """The name of its study. It is empty if the results hold only one study."""
    varied: dict[str, Any]
    """The settings that tell it from the other jobs of its variant."""
    method: str
    """Its name without its variant, so a published job and its strict twin share it."""

    @cached_property
    def row(self) -> dict[str, Any]:
        """Its row of summary.csv, computed from its predictions."""
        from bcirun.results.tables import summary_row

        return summary_row(self.entry, self.job)

    @cached_property
    def notes(self) -> list[dict[str, Any]]:
        return self.job.notes()

    @property
    def figure_data(self) -> FigureData:
        """The figure data of its first cohort."""
        return cast("FigureData", self.notes[0]["exhibits"])

    def statistics(self, topic: str) -> dict[str, float]:
        """Its fold statistics of a topic, averaged over cohorts. What is missing counts as 0."""
        means: dict[str, float] = defaultdict(float)
        for cohort in self.notes:
            for name, number in cohort["tallies"].get(topic, {}).items():
                means[name] += number / len(self.notes) if math.isfinite(number) else 0
        return dict(means)

    @property
    def first_cohort(self) -> str:
        """The subjects that `figure_data` comes from, in words."""
        subjects = self.notes[0]["subjects"]
        return (
            f"subject {subjects[0]}" if len(subjects) == 1 else f"{len(subjects)} subjects pooled"
        )

    @property
    def done(self) -> bool:
        """Whether it has a score. If not, `error` says why."""
        return self.row["status"] == "done" and not math.isnan(self.score)

    @property
    def error(self) -> str:
        if self.row["status"] == "done" and not self.done:
            return "Its score is undefined, because no true trace moves in its test rows."
        return str(self.job.record["error"])

    @property
    def measure(self) -> Measure:
        return _measure(self.entry, self.job)

    @property
    def score(self) -> float:
        """Its target's main metric, by which jobs are ranked. NaN if it has none."""
        score = self.row[self.measure.name]
        return math.nan if score is None else float(score)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of its `score`."""
        return self.row[self.measure.low], self.row[self.measure.high]

    @property
    def chance(self) -> float:
        return self.measure.chance(self.row)

    @property
    def targets(self) -> tuple[str, ...]:
        """The names of the traces that it predicts, or of its classes."""
        return tuple(self.job.record.get("traces") or self.job.record["classes"])

    @property
    def leaks(self) -> tuple[str, ...]:
        return tuple(self.job.record.get("leaks", ()))

    @property
    def above_chance(self) -> bool:
        return bool(self.interval[0] > self.chance)

    @property
    def too_few_people(self) -> bool:
        return self.row["ci_unit"] == "subject" and self.job.scoring.too_few_people

    @property
    def against_chance(self) -> str:
        if self.too_few_people:
            return f"above chance, but {TOO_FEW_PEOPLE}" if self.above_chance else TOO_FEW_PEOPLE
        return "above chance" if self.above_chance else "not shown to be above chance"

    @property
    def variant(self) -> str:
        if self.entry.variant == STRICT and self.leaks:  # An override can open a leak in it.
            return "strict, made leaky"
        return "as published" if self.entry.variant == PUBLISHED else self.entry.variant

    @property
    def name(self) -> str:
        """It tells the job from the others of its study."""
        if self.variant in ("", self.method):
            return self.method
        return f"{self.method} ({self.variant})"

    @property
    def full_name(self) -> str:
        return ": ".join(filter(None, (self.study, self.name)))

    def settings_but(self, *keys: str) -> str:
        """Its varied settings as text, without these keys."""
        return settings({key: value for key, value in self.varied.items() if key not in keys})

    def marked(self, name: str | None = None) -> str:
        """Its full name, or `name`, with a mark if it leaks. A score never goes without that."""
        return (name or self.full_name) + " (leaks)" * bool(self.leaks)


def read_results(sweeps: Sequence[Sweep]) -> list[Result]:
    """The jobs that the user asked for, without those of an audit, `masks=` or `readings=`."""
    ended = (
        (i, entry, job)
        for i, sweep in enumerate(sweeps)
        for entry, job in sweep.ended()
        if not entry.check and entry.variant != READING
    )
    studies = grouped(ended, lambda item: (item[0], item[1].experiment, _measure(*item[1:]).name))
    measures_in = Counter((i, experiment) for i, experiment, _ in studies)
    experiments_in = Counter(i for i, _ in measures_in)
    results = []
    for (i, experiment, measure), members in studies.items():
        words = (
            f"{sweeps[i].name} ({when(sweeps[i])})" if len(sweeps) > 1 else "",
            experiment or "no experiment" if experiments_in[i] > 1 else "",
            ("traces" if measure == PEARSON_R.name else "classes")
            * (measures_in[i, experiment] > 1),
        )
        study = " · ".join(filter(None, words))
        entries = [entry for _, entry, _ in members]
        n_models = len({entry.choices["model"] for entry in entries})
        is_paper = any(entry.variant in (PUBLISHED, STRICT) for entry in entries)
        seen: set[tuple[str, str]] = set()
        for (_, entry, job), varied in zip(members, _varied(entries), strict=True):
            method = _method(entry, varied, n_models, is_paper)
            if len(entries) == 1 and not entry.variant:
                method = pipeline_name(entry)
            if (method, entry.variant) in seen:
                method += f" #{job.id[:6]}"
            seen.add((method, entry.variant))
            results.append(Result(sweeps[i], entry, job, study, varied, method))
    return results


def read_written_results(sweep: Sweep) -> list[Result]:
    """As `read_results`, with the scores read from summary.csv. That is much quicker."""
    with (sweep.folder / "summary.csv").open(encoding="utf-8", newline="") as file:
        rows = {row["job"]: row for row in csv.DictReader(file)}
    results = [result for result in read_results([sweep]) if result.job.id in rows]
    for result in results:
        result.row = {name: _parsed(cell) for name, cell in rows[result.job.id].items()}
    return results


def grouped(items: Iterable[Item], key: Callable[[Item], Group]) -> dict[Group, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def studies(results: Iterable[Result]) -> list[list[Result]]:
    return list(grouped(results, lambda result: (id(result.sweep), result.study)).values())


def by_measure(results: Iterable[Result]) -> list[list[Result]]:
    """Jobs of classes, and jobs of traces. Their scores cannot share an axis."""
    return list(grouped(results, lambda result: result.measure.name).values())


def ranked(results: Iterable[Result]) -> list[Result]:
    """The best first, and those with no score last."""
    return sorted(results, key=lambda result: -result.score if result.done else math.inf)


def strict_first(results: Iterable[Result]) -> list[Result]:
    """Ranked, with all the jobs that leak after those that do not."""
    return sorted(ranked(results), key=lambda result: bool(result.leaks))


def strict_if_any(results: Sequence[Result]) -> list[Result]:
    """The jobs that do not leak, or all if each does."""
    return [result for result in results if not result.leaks] or list(results)


def n_subjects(results: Iterable[Result]) -> int:
    return len({name for result in results for name in result.job.scoring.by_subject["subject"]})


def with_strict_twins(results: Sequence[Result]) -> list[tuple[Result, Result | None]]:
    """Each published job, and the same method under the strict protocol. Claims are accuracies."""
    pairs = []
    for study in studies(results):
        strict = [result for result in study if result.variant == STRICT]
        # A swept key that only the published protocol has does not separate a job from its twin.
        keys = sorted({key for result in strict for key in result.varied})
        twins = {repr([result.varied.get(key) for key in keys]): result for result in strict}
        pairs += [
            (result, twins.get(repr([result.varied.get(key) for key in keys])))
            for result in study
            if result.entry.variant == PUBLISHED and result.measure is BALANCED_ACCURACY
        ]
    return pairs


def leading(results: Sequence[Result], limit: int) -> list[Result]:
    """Choose the jobs to show where there is room for only `limit`.

    Each study and variant in turn gives its best job that is left. The chosen jobs keep their
    order, except that the variants of one method are put side by side.
    """
    queues = grouped(strict_first(results), lambda result: (result.study, result.variant))
    chosen = set([result for result in chain(*zip_longest(*queues.values())) if result][:limit])
    in_order = (result for result in results if result in chosen)
    return list(chain(*grouped(in_order, lambda result: (result.study, result.method)).values()))


def stamp(results: Iterable[Result]) -> str:
    """The warning that goes with their scores: simulated data, stand-in data or a quick budget."""
    entries = [result.entry for result in results]
    kinds = sorted({entry.data_kind for entry in entries})
    flagged = [kind for kind in kinds if kind in ("simulated", "stand-in")]
    quick = [entry.budget == "quick" for entry in entries]
    words = (
        flagged and f"{'partly ' * (flagged != kinds)}{' and '.join(flagged)} data",
        any(quick) and f"{'partly ' * (not all(quick))}budget=quick",
    )
    return " · ".join(word for word in words if word)


def data_origin(results: Sequence[Result], *more: str) -> str:
    """For the line under a figure's title: the experiment and data set that the jobs share."""
    study = _shared(result.study for result in results)
    experiment = _shared(result.entry.experiment for result in results)
    dataset = _shared(f"dataset={result.entry.choices['dataset']}" for result in results)
    return " · ".join(filter(None, (study or experiment, dataset, *more)))


def origin(results: Sequence[Result]) -> str:
    """As `data_origin`, with the method and the leaks. Those do not hold for an audit's scores."""
    name = results[0].name if len(results) == 1 else ""
    in_name = {name, *name.replace("=", " ").split()}
    options = [
        f"{group}={option}"
        for group in ("features", "model")
        if (option := _shared(result.entry.choices[group] for result in results))
        and option not in {"none", *in_name}
    ]
    leaks = ""
    if leaky := [result for result in results if result.leaks]:
        some = len(leaky) < len(results)
        leaks = f"leaky: {name_of_part(leaky, results)}" if some else "leaky protocol"
    return data_origin(results, *options, name, leaks)


def name_of_part(part: Sequence[Result], results: Sequence[Result]) -> str:
    """Name some of the results by a variant or a setting that only they have, or one by one."""
    others = set(results) - set(part)
    ways: list[Callable[[Result], str]] = [lambda result: result.variant]
    ways += [partial(_setting, key) for key in part[0].varied if others]
    found = [
        words
        for way in (*ways, lambda result: result.name)
        if "" not in (words := dict.fromkeys(map(way, part)))
        and words.keys().isdisjoint(map(way, others))
    ]
    shortest = min(found, key=len, default=None)
    return joined(shortest, 3) if shortest else f"{len(part)} of {len(results)} jobs"


def names(results: Sequence[Result]) -> list[str]:
    """For a legend or a table's columns. They name their studies only if those differ."""
    mixed = len({result.study for result in results}) > 1
    return [result.marked(result.full_name if mixed else result.name) for result in results]


def pipeline_name(entry: JobLabels) -> str:
    """Such as `csp + lda`. A pipeline from Python has its features inside its model."""
    features, model = entry.choices["features"], entry.choices["model"]
    return model if features == "none" else f"{features} + {model}"


def settings(values: dict[str, Any]) -> str:
    """Such as `C=1 low=8`. A key keeps its group only where two would otherwise be the same."""
    short = Counter(key.rpartition(".")[2] for key in values)
    return " ".join(
        f"{last if short[last := key.rpartition('.')[2]] == 1 else key}={spell(value)}"
        for key, value in values.items()
    )


def when(sweep: Sweep) -> str:
    return f"{sweep.date[:16].replace('T', ' ')} UTC"


def _measure(entry: JobLabels, job: StoredJob) -> Measure:
    is_of_traces = "traces" in job.record or entry.choices["task"] == "trajectory"
    return PEARSON_R if is_of_traces else BALANCED_ACCURACY


def _shared(words: Iterable[str]) -> str:
    """The word, if they are all the same."""
    first, *others = set(words)
    return "" if others else first


def _setting(key: str, result: Result) -> str:
    return f"{key}={spell(result.varied[key])}" if key in result.varied else ""


def _parsed(cell: str) -> Any:
    for number in (int, float):
        with suppress(ValueError):
            return number(cell)
    return {"": None, "true": True, "false": False}.get(cell, cell)


def _varied(entries: Sequence[JobLabels]) -> list[dict[str, Any]]:
    """Each job's values of the settings that differ between the jobs of one variant."""
    facts = [entry.choices | entry.changes | {"seed": entry.seed} for entry in entries]
    keys: set[str] = set()
    for pairs in grouped(zip(entries, facts, strict=True), lambda pair: pair[0].variant).values():
        for key in {key for _, fact in pairs for key in fact}:
            # A key that only one model has, with one value, says no more than the model's name.
            if len({repr(fact[key]) for _, fact in pairs if key in fact}) > 1:
                keys.add(key)
    # Among variants, a job that belongs to none is known by its protocol.
    with_cv = keys | {"cv"} if any(entry.variant for entry in entries) else keys
    return [
        {key: value for key, value in fact.items() if key in (keys if entry.variant else with_cv)}
        for entry, fact in zip(entries, facts, strict=True)
    ]


def _method(entry: JobLabels, varied: dict[str, Any], n_models: int, is_paper: bool) -> str:
    """A paper's variants are protocols. In other experiments, a variant is a method's name."""
    others = settings({key: value for key, value in varied.items() if key != "model"})
    if entry.variant and not is_paper and not varied:
        return entry.variant
    return others if others and n_models == 1 else f"{entry.choices['model']} {others}".strip()
