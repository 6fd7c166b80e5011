"""A Methods paragraph, made from the stored configs and records of what was run."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache
from importlib.resources import files
from statistics import mean
from string import Formatter
from textwrap import fill
from typing import Any

import yaml

from bcirun.core.spelling import spell
from bcirun.evaluation.leaks import LEAKS
from bcirun.evaluation.linking import FORM_A_CHAIN
from bcirun.report import citations, latex
from bcirun.report.blocks import Block, Files, Text
from bcirun.report.citations import cited
from bcirun.report.exports import markdown
from bcirun.results.as_run import nodes_as_run, shuffles_trials
from bcirun.results.view import Result, grouped, n_subjects, studies
from bcirun.results.wording import INTERVAL_UNITS, counted, joined

Settings = dict[str, list[Any]]
"""The values that each key takes in some jobs."""

_MAX_VALUES = 8
_TRIAL = ["subject", "session", "run", "trial", "repeat"]
_TIMES = ("tmin", "tmax", "window", "step")
_NO_EFFECT = {"permutations": 0, "n_repeats": 1, "shuffle": True, "gap": 0, "decimate": 1}
"""The value at which each of these settings does nothing."""
_NOT_LISTED = {
    "dataset": (
        "subjects", "classes", "trial_length", "path", "pattern", "events_file", "cue_time",
    ),
    "model": ("backend", "verbose", "warm_start"),
    "cv": ("pooled", "fit_on", "select_on", "adapt", "shares_trials", "keeps_runs_whole"),
}  # fmt: skip
"""Settings that another sentence gives, or that change no result."""


def blocks(results: Sequence[Result], tables: Collection[str]) -> Iterator[Block]:
    """`tables` names those of the report. Only the statistics that it holds are described."""
    if not results:
        return
    paragraphs = [" ".join(_study(study)) for study in studies(results)]
    paragraphs[-1] += " " + " ".join((*_statistics(results, tables), _software(results)))
    yield from (Text(citations.with_names(paragraph)) for paragraph in paragraphs)
    yield Text(
        "This is made from what was run. Read it through before it goes in a paper.", "aside"
    )
    as_markdown = (citations.with_names(paragraph, markdown) for paragraph in paragraphs)
    as_latex = (citations.with_cite_commands(paragraph, _as_latex) for paragraph in paragraphs)
    lines = (fill(text, 100, break_long_words=False, break_on_hyphens=False) for text in as_latex)
    texts = {
        "methods.md": "\n\n".join(as_markdown) + "\n",
        "methods.tex": "\\begin{sloppypar}\n" + "\n\n".join(lines) + "\n\\end{sloppypar}\n",
        "references.bib": citations.bibtex(" ".join(paragraphs)),
    }
    yield Files("methods-text", texts)


def _as_latex(text: str) -> str:
    return latex.escaped(text, longest=30)


def _study(study: Sequence[Result]) -> Iterator[str]:
    """Describe the first variant in full, and the others by what differs from it."""
    first, variants = study[0], grouped(study, lambda result: result.variant)
    if paper := first.sweep.papers.get(first.entry.paper):
        yield f"This experiment is based on {paper['authors']}."
    elif first.study:
        yield f"This is {first.study}."
    of_first: list[str] = []
    for name, members in variants.items():
        new = [sentence for sentence in _variant(members) if sentence not in of_first]
        if not of_first:
            of_first = new
            yield from [f"We first describe the variant “{name or 'other'}”."] * (len(variants) > 1)
            yield from new
        elif new:
            yield from (f"The variant “{name or 'other'}” differed as follows.", *new)
    if first.entry.budget == "quick":
        yield "Epochs, repeats and grids were cut short (budget=quick)."


def _variant(results: Sequence[Result]) -> Iterator[str]:
    """One text for each topic, so that two variants can be compared text by text."""
    configs = [result.job.config() for result in results]
    record = results[0].job.record

    def nodes(group: str) -> list[Any]:
        jobs = zip(configs, (result.job.record for result in results), strict=True)
        return [node for job in jobs for node in nodes_as_run(*job, group)]

    def described(group: str) -> str:
        return _described(nodes(group), _NOT_LISTED.get(group, ()))

    stands_in = any(result.entry.data_kind == "stand-in" for result in results)
    is_ready_cut = not configs[0]["task"]  # It came from `bcirun.evaluate`.
    data = "data that was cut beforehand" if is_ready_cut else described("dataset")
    yield (
        f"We used {counted(n_subjects(results), 'subject')} of {data}"
        f"{', as a stand-in for the data of the paper' * stands_in}."
    )
    targets = dict.fromkeys(joined(result.targets, 12) for result in results)
    yield f"The {'traces' if record.get('traces') else 'classes'} were {'; or '.join(targets)}."
    if is_ready_cut:
        yield "[Say here how it was filtered and cut: bci-run did not see that.]"
    else:
        yield " ".join(_preprocessing(nodes("preprocessing"), results))
        datasets = (repr(config["dataset"]) for config in configs)
        one_per_dataset = dict(zip(datasets, results, strict=True)).values()
        yield _windows(_merged(nodes("task")), one_per_dataset)
    if any(config["features"] for config in configs):
        yield f"The features were {described('features')}."
    tuned = _merged(config["tune"] for config in configs if "tune" in config)
    tuning = f", with settings tuned inside the training rows ({_listed(tuned)})" * bool(tuned)
    yield f"Decoding was by {described('model')}{tuning}."
    sharing = f" {_pooling(nodes('cv'))}" * (n_subjects(results) > 1)
    notices = (notice for result in results for notice in result.job.record["notices"])
    chained = " Where trials overlapped in a chain, blocks of time were held out instead." * (
        any(map(shuffles_trials, nodes("cv"))) and any(FORM_A_CHAIN in text for text in notices)
    )
    yield f"Performance was measured by {described('cv')}.{chained}{sharing}"
    sizes = sorted({result.row["n_trials"] for result in results})
    yield f"Each score rests on {_either(sizes)} test {results[0].measure.counts}s."
    yield f"The random seed was {_either(sorted({result.entry.seed for result in results}))}."
    if leaks := [LEAKS[leak] for leak in LEAKS if any(leak in job.leaks for job in results)]:
        some = "" if all(result.leaks for result in results) else " in some jobs"
        yield f"This protocol leaks{some}, so its scores may be too high: {'; '.join(leaks)}."
    else:
        yield "No leak between training and test data was found in any fold."


def _pooling(protocols: Sequence[dict[str, Any]]) -> str:
    # Calibration always loads the subjects together, and `others` says whether it pools them.
    pooled = {bool(cv.get("others", cv.get("pooled"))) for cv in protocols}
    if len(pooled) > 1:
        return "Some jobs pooled the subjects, and the others gave each a model of their own."
    return "The subjects were pooled." if True in pooled else "Each subject had their own model."


def _preprocessing(nodes: Sequence[Any], results: Sequence[Result]) -> Iterator[str]:
    if not all(_target(node).startswith("bcirun.preprocessing.chain.") for node in nodes):
        yield f"The signal was preprocessed with {_described(nodes)}."
        return
    settings = _merged(nodes)

    def step(key: str, words: str) -> str:
        used = [value for value in settings.get(key, ()) if value]
        some = " in some jobs" * (len(used) < len(settings.get(key, ())))
        return words.format(_either(used)) + some if used else ""

    filters = [_filter(node) for node in nodes]
    if len(set(filters)) > 3:
        keys = ("low", "high", "design", "order", "causal")
        filters = [f"filtered in several ways ({_listed({key: settings[key] for key in keys})})"]
    steps = (
        step("reference", "re-referenced ({})"),
        step("resample", "resampled to {} Hz"),
        ", or ".join(dict.fromkeys(filters)),
        step("notch", "notch-filtered at {} Hz"),
    )
    yield f"The signal was {joined(filter(None, steps))}."
    cleaning = (
        step("reject", "Channels and training trials beyond a robust z-score of {} were rejected"),
        _ica(results, settings),
        step("regress_eyes", "The eye signals were regressed out"),
        step("eog", "Any EOG channels were decoded from too"),
    )
    yield from (f"{sentence}." for sentence in cleaning if sentence)


def _ica(results: Sequence[Result], settings: Settings) -> str:
    """What ICA really did: it removes nothing without an EOG, or below its threshold."""
    if not any(settings.get("ica", ())):
        return ""
    share = mean(result.statistics("ica").get("components_removed", 0) for result in results)
    if not share:
        return "ICA was set to remove a component like the EOG, but removed none"
    some = f", in {100 * share:.3g}% of all folds" * (share < 1 - 1e-9)
    return f"The independent component most like the EOG was removed{some}"


def _filter(node: dict[str, Any]) -> str:
    low, high = node.get("low", 8), node.get("high", 32)
    if not (low or high):
        return "not band-pass filtered"
    band = f"band-pass filtered from {low} to {high}"
    if not (low and high):
        band = f"{'high' if low else 'low'}-pass filtered at {low or high}"
    design = "FIR" if node.get("design") == "fir" else f"Butterworth, order {node.get('order', 4)}"
    return f"{band} Hz ({design}, {'causal' if node.get('causal') else 'zero-phase'})"


def _windows(task: Settings, results: Collection[Result]) -> str:
    """A data set may have set the window's length, so that is read from the predictions."""
    kinds = {str(target).rpartition(".")[2] for target in task.pop("_target_")}
    task = {key: task[key] for key in task if key not in ("classes", "positive", "shorten")}
    is_interval = any(isinstance(task.get(key, [0])[0], str) for key in _TIMES)  # It was tuned.
    if len(kinds) > 1 or is_interval or any(len(values) > 1 for values in task.values()):
        return f"Windows were cut in several ways (task {_either(sorted(kinds))}; {_listed(task)})."
    tables = [result.job.predictions() for result in results]
    seconds = sorted((rows["stop"] - rows["start"]).median() for rows in tables)
    length = _either(list(dict.fromkeys(f"{value:.3g}" for value in seconds))) + " s"
    if kinds == {"BeforeCue"}:
        return f"Each window was the {length} before a cue."
    if not {"tmin", "tmax"} <= set(task):
        return f"Windows of {length} were cut along the recording ({_listed(task)})."
    start, stop, window, step = (task.get(key, [None])[0] for key in _TIMES)
    problem = f" ({_listed({'problem': task['problem']})})" if "problem" in task else ""
    fixation = f", and one of fixation before the cue{problem}" * (
        task.get("problem", ["tasks"]) != ["tasks"]
    )
    has_several = any(rows.duplicated(_TRIAL).any() for rows in tables)
    if (window is None and stop is not None) or not has_several:
        return f"Each trial gave one window of {length}, from {start:g} s after its cue{fixation}."
    end = "its end" if stop is None else f"{stop:g} s, or its end if earlier"
    every = "side by side" if step is None else f"every {step:g} s"
    span = f"from {start:g} s after its cue to {end}"
    return f"Each trial gave windows of {length}, {every}, {span}{fixation}."


def _statistics(results: Sequence[Result], tables: Collection[str]) -> Iterator[str]:
    labels = joined(result.measure.label for result in results)
    units = joined(INTERVAL_UNITS[result.row["ci_unit"]] for result in results)
    yield f"We report {labels} on the test data, with 95% intervals over {units}."
    holm = cited("with Holm's correction <holm1979>")
    if "reference" in tables:
        test = cited("Wilcoxon's signed-rank test <wilcoxon1945>")
        yield f"Each method was tested against the reference over subjects by {test}, {holm}."
    if "comparisons" in tables:
        yield f"Methods on the same folds were compared with the best by paired t-tests, {holm}."
    for audit in {id(job.sweep): job.sweep.audit for job in results if job.sweep.audit}.values():
        checks = joined((row["check"] for row in audit["rows"] if row["status"] == "done"), 30)
        yield f"An audit closed leaks one by one, and ran controls for confounds ({checks})."
    if "patterns" in tables:
        yield cited("Activation patterns were computed on training data <haufe2014>.")
    if "masks" in tables:
        yield (
            "To measure what the score rests on, parts of each test window were replaced with "
            "those of a training window."
        )


def _software(results: Sequence[Result]) -> str:
    versions = _merged(result.job.record["versions"] for result in results)
    sources = {"scikit-learn": " <pedregosa2011>", "mne": " <gramfort2013>"}
    names = [f"{name} {_either(versions[name])}{cited(sources.get(name, ''))}" for name in versions]
    return f"The software installed was {joined(names, 30)}."


def _described(nodes: Sequence[Any], not_listed: Collection[str] = ()) -> str:
    """Nodes with one `_target_` share a phrase, which gives each value that a setting takes."""
    phrases = []
    for target, members in grouped(nodes, _target).items():
        if not target:
            steps = (
                node.get("steps", node) if isinstance(node, dict) else node for node in members
            )
            phrases.append(joined(map(_as_text, steps)))
            continue
        settings, template = _merged(members), _phrases().get(target, "")
        if settings.get("n_splits") == [None]:
            template = _phrases().get(f"{target} without n_splits", template)
        named = {key for _, key, *_ in Formatter().parse(template) if key}
        if not template or not named <= {key for key in settings if None not in settings[key]}:
            template, named, settings["_target_"] = "{_target_}", {"_target_"}, [target]
        words = cited(template).format_map({key: _either(settings[key]) for key in named})
        rest = {
            key: settings[key] for key in settings if key not in {*named, *not_listed, "_target_"}
        }
        sources = (f"{key}={value}" for key in settings for value in settings[key])
        keys = ",".join(_phrases()[name].strip("<>") for name in sources if name in _phrases())
        listed = _listed(rest)
        phrases.append(words + f", with {listed}" * bool(listed) + cited(f" <{keys}>") * bool(keys))
    return "; or ".join(phrases)


def _target(node: Any) -> str:
    """Its `_target_`, without private modules: `sklearn.svm.SVC`, not `svm._classes.SVC`."""
    return (
        re.sub(r"\._\w+(?=\.)", "", str(node.get("_target_", ""))) if isinstance(node, dict) else ""
    )


def _merged(nodes: Iterable[dict[str, Any]]) -> Settings:
    values: dict[str, dict[str, Any]] = {}
    for node in nodes:
        for key, value in node.items():
            values.setdefault(key, {})[repr(value)] = value
    return {key: list(own.values()) for key, own in values.items()}


def _listed(settings: Settings) -> str:
    """As `key=value, ...`, without those that are unset or do nothing in every job."""
    unset: tuple[list[Any], ...] = ([None], [[]], [{}])
    in_use = (key for key, own in settings.items() if own not in (*unset, [_NO_EFFECT.get(key)]))
    return ", ".join(f"{key}={_either(settings[key])}" for key in in_use)


def _either(values: Sequence[Any]) -> str:
    words = [_as_text(value) for value in values]
    if len(words) > _MAX_VALUES:
        words[_MAX_VALUES - 2 : -1] = ["…"]
    return " or ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def _as_text(value: Any) -> str:
    if _target(value):
        return _described([value], _NOT_LISTED["dataset"])
    if isinstance(value, list):  # A pipeline's steps may come as pairs of a name and a step.
        steps = [item[-1] if isinstance(item, list) and item else item for item in value]
        if any(map(_target, steps)):
            return ", then ".join(map(_as_text, steps))
    return (value if isinstance(value, str) else spell(value)).replace("\0", " ")


@cache
def _phrases() -> dict[str, str]:
    text = (files("bcirun.report") / "phrases.yaml").read_text(encoding="utf-8")
    return dict(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
