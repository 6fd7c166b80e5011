"""What people who know Hydra write is honoured, or refused by name with our way to do it."""

import re

import hydra
import numpy as np
import pytest
import yaml
from omegaconf import OmegaConf
from running import TINY, Heard, jobs_of, read_csv
from typer.testing import CliRunner

from bcirun.cli.main import app
from bcirun.commands.plan import make_plan
from bcirun.config import catalogue
from bcirun.config.compose import Composer
from bcirun.config.expand import read_request
from bcirun.config.papers import load_paper
from bcirun.core.errors import UserError

SWEEP = "hydra:\n  mode: MULTIRUN\n  sweeper:\n    params:\n      model: lda,svm\n      seed: 0,1\n"
DATA = TINY[:-1]


def save(folder, name, text, encoding="utf-8"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, encoding=encoding)


def experiment(folder, text, name="mine"):
    save(folder, f"experiment/{name}.yaml", f"# @package _global_\n{text}")
    return [folder]


def output(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def grid(folders, *overrides):
    jobs = jobs_of("experiment=mine", *DATA, *overrides, config_dirs=folders)
    return [(job.choices["model"], job.config["seed"]) for job in jobs]


def test_the_jobs_of_sweeper_params_run_on_a_recording_in_the_commands_folder(
    tmp_path, monkeypatch
):
    import mne

    here = tmp_path / "a ${b} ü"
    here.mkdir()
    monkeypatch.chdir(here)
    signal = np.random.default_rng(0).normal(0, 1e-5, (2, 4200))
    for trial in range(20):
        signal[trial % 2, 200 * trial + 100 : 200 * trial + 200] *= 5
    raw = mne.io.RawArray(signal, mne.create_info(["C3", "C4"], 100, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(np.arange(20) * 2 + 1, 1, ["left", "right"] * 10))
    raw.export("here.edf", verbose="error")
    experiment(
        tmp_path / "conf",
        "defaults: [{override /dataset: files}, {override /features: logvar}]\n"
        "dataset:\n  path: ${hydra:runtime.cwd}/here.edf\n"
        f"task: {{classes: [left, right], tmin: 0, tmax: 1}}\n{SWEEP}",
    )
    folder = output("experiment=mine", "--config-dir", tmp_path / "conf").splitlines()[-1]
    rows = read_csv(f"{folder}/summary.csv")
    assert [(row["model"], row["seed"], row["accuracy"]) for row in rows] == [
        (model, seed, "1.0") for model in ("lda", "svm") for seed in "01"
    ]


def test_the_command_line_replaces_a_param_and_the_mode(tmp_path):
    folders = experiment(tmp_path, SWEEP)
    assert grid(folders, "model=rf") == [("rf", 0), ("rf", 1)]
    assert grid(folders, "hydra.mode=RUN") == [("logreg", 0)]
    with pytest.raises(UserError, match="seed has several values"):
        grid(folders, "hydra.mode=RUN", "seed=1,2")
    experiment(tmp_path, SWEEP.replace("MULTIRUN", "RUN"))
    assert grid(folders) == [("logreg", 0)]
    printed = output("-m", "experiment=mine", *DATA, "-cd", tmp_path, "--cfg", "job")
    assert len(list(yaml.safe_load_all(printed))) == 4


def test_each_experiment_has_its_own_params_in_hydras_grammar(tmp_path):
    experiment(tmp_path, "hydra: {sweeper: {params: {seed: 'range(2)', +model.tol: 0.5}}}", "a")
    folders = experiment(tmp_path, "hydra: {sweeper: {params: {dataset.subjects: [1]}}}", "b")
    jobs = jobs_of("experiment=a,b", *DATA, "model=svm", config_dirs=folders)
    assert [(job.experiment, job.config["seed"], job.overrides) for job in jobs] == [
        ("a", seed, "model.tol=0.5 dataset.n_subjects=1 dataset.n_trials=10") for seed in (0, 1)
    ] + [("b", 0, "dataset.subjects=[1] dataset.n_subjects=1 dataset.n_trials=10")]


def test_settings_follow_the_users_own_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = experiment(
        tmp_path, "paths:\n  root: ${hydra.runtime.cwd}\noutput_dir: ${paths.root}/o"
    )
    assert read_request(["experiment=mine"], folders).settings.output_dir == tmp_path / "o"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hydra: {run: {dir: out}}", r"hydra\.run\.dir.*output_dir"),
        ("hydra: {job: {chdir: true}}", r"hydra\.job\.chdir"),
        ("hydra: {job: {env_set: {A: b}}}", r"hydra\.job\.env_set\.A.*shell"),
        ("hydra: {sweeper: {max_batch_size: 2}}", r"hydra\.sweeper\.max_batch_size"),
        ("hydra: {launcher: {n_jobs: 2}}", r"hydra\.launcher.*workers="),
        ("hydra: {searchpath: [x]}", r"hydra\.searchpath.*--config-dir"),
        ("hydra: {callbacks: {a: {_target_: b}}}", r"hydra\.callbacks.*bcirun\.run"),
        ("hydra: {swepper: {}}", "swepper"),
        ("hydra: {mode: SEVERAL}", "SEVERAL"),
        ("hydra: {sweeper: {params: {modle: 'lda,svm'}}}", "Did you mean model"),
        ("hydra: {sweeper: {params: {workers: '1,2'}}}", "cannot hold workers"),
        ("defaults: [{override /hydra/launcher: joblib}]", "hydra/launcher/joblib.*workers="),
        ("defaults: [{override /hydra/sweeper: optuna}]", r"hydra/sweeper/optuna.*tune\.search"),
        ("defaults: [{override /hydra/job_logging: none}]", r"hydra/job_logging=none.*log\.txt"),
        ("hydra:", "`hydra:` with no keys"),
        ("hydra:\n  mode: ${oc.env:NO_SUCH_NAME,BOTH}", "BOTH is not allowed"),
        ("hydra: {sweeper: {params: {model: {C: 1}}}}", r"model\.KEY=VALUE"),
        ("hydra: {sweeper: {params: {seed: null}}}", r"cannot be read.*params\.seed"),
        ("model: lda", "override /model: lda"),
        ("dataset: simulated", "override /dataset: simulated"),
        ("sweep: seed=0,1", "must be a mapping"),
        ("sweep: {axes: {seed: '0,1'}}", r"axes: \["),
        ("sweep: {variants: {a: cv=kfold}}", "list of overrides"),
        ("tracking: {url: x}", r"Did you mean tracking\.uri"),
        ("name: a${model.C}", r"name holds for the whole command.*\$\{model\.C\}"),
        ("paths: {root: a}\noutput_dir: ${paths.rot}", r"paths\.rot"),
        ("task:\n  mine: ???", r"task\.mine is \?\?\?"),
        ("name: ${hydra:job.num}", r"\$\{hydra:job\.num\}"),
        ("task:\n  tmin: ${hydra:runtime.output_dir}", r"runtime\.output_dir.*Set output_dir"),
    ],
)
def test_the_rest_of_a_hydra_block_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(UserError, match=re.compile(message, re.DOTALL)):
        grid(experiment(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "jobs"),
    [
        ("seed: ${seeds}", [("logreg", 3), ("logreg", 4)]),
        ("seed: ${oc.env:SEEDS}", [("logreg", 0), ("logreg", 1)]),
        ("model: ${ best }", [("svm", 0)]),
        ("seed: ${listed[1]}", [("logreg", 6)]),
    ],
)
def test_the_block_may_hold_interpolations(tmp_path, monkeypatch, text, jobs):
    monkeypatch.setenv("SEEDS", "range(2)")
    own = "seeds: 3,4\nbest: svm\nlisted: [5, 6]\nhow: MULTIRUN\n"
    block = f"hydra:\n  mode: ${{how}}\n  sweeper:\n    params:\n      {text}"
    assert grid(experiment(tmp_path, own + block)) == jobs


def test_a_key_that_nothing_reads_gets_a_warning(tmp_path):
    save(tmp_path, "model/own.yaml", "_target_: sklearn.svm.SVC\nC: ${penalty}")
    experiment(tmp_path, "budget: quick", "other")
    folders = experiment(tmp_path, "modle: {C: 2}\npenalty: 2\nfirst: 1\nseed: ${first}")
    heard = Heard()
    make_plan(["experiment=mine,other", *TINY, f"output_dir={tmp_path / 'out'}"], folders, heard)
    assert heard.text.splitlines() == [
        "Warning: experiment=mine sets modle, which nothing reads. Did you mean model?",
        "Warning: budget holds for the whole command, so that of experiment=mine is used for "
        "other too.",
    ]


def test_a_group_of_the_users_own_is_refused_with_the_way_that_works(tmp_path):
    save(tmp_path, "search/grid.yaml", f"# @package _global_\n{SWEEP}")
    with pytest.raises(UserError, match=r"no config group search.*- /search: NAME"):
        grid(experiment(tmp_path, "seed: 1"), "+search=grid")
    assert len(grid(experiment(tmp_path, "defaults: [{/search: grid}]"))) == 4


def test_what_we_do_anyway_is_accepted(tmp_path):
    folders = experiment(tmp_path, "hydra: {job: {chdir: false}, output_subdir: null}")
    assert grid(folders, "hydra/launcher=basic", "hydra.job.chdir=False") == [("logreg", 0)]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("hydra/launcher=submitit_slurm", "hydra/launcher.*executor=slurm"),
        ("+hydra.launcher.n_jobs=4", r"hydra\.launcher\.n_jobs.*workers="),
        ("hydra.sweep.dir=a/${now:%H}", r"hydra\.sweep\.dir.*output_dir"),
        ("hydra.mode=both", "RUN or MULTIRUN"),
        ("model@other=lda", "@package"),
        ("-cn mine", "-cn.*experiment=NAME"),
        ("--config-path=conf", "--config-path.*--config-dir"),
        ("audit --cfg job", "audit does not use.*bci-run run"),
        ("--cfg hydra", "--cfg hydra.*--cfg job"),
        ("--info defaults-tree", "--info defaults-tree"),
        ("--resolve", "needs --cfg job"),
        ("--cfg job -p tsak", "Did you mean task"),
    ],
)
def test_other_overrides_and_flags_are_refused_by_name(words, message):
    with pytest.raises(UserError, match=message):
        output(*words.split(), *TINY)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("model/own.yaml", f"# @package _global_\n{SWEEP}", "own.yaml has a hydra: block"),
        ("model/own.yaml", SWEEP, "own.yaml has a hydra: block"),
        ("model/own.yaml", "# @package _global_\nseed: 5", "own.yaml sets seed, but"),
        ("experiment/mine.yaml", SWEEP, "mine.yaml needs `# @package _global_`"),
        ("experiment/mine.yaml", f"\ufeff# @package _global_\n{SWEEP}", "without a BOM"),
        ("config.yaml", "defaults: [{experiment: null}]\nlr: 1", "hides the built-in one"),
    ],
)
def test_a_file_whose_keys_would_do_nothing_is_refused(tmp_path, name, text, message):
    folders = experiment(tmp_path, "seed: 1")
    save(tmp_path, name, text)
    with pytest.raises(UserError, match=message):
        grid(folders, "model=own")


def test_the_config_is_printed_resolved_or_in_part():
    words = [*TINY, "model=svm", "seed=3", "model.C=${seed}", "--cfg", "job"]
    whole = yaml.safe_load(output(*words, "--resolve"))
    assert whole["model"]["C"] == 3
    assert yaml.safe_load(output(*words, "-p", "task")) == whole["task"]
    assert yaml.safe_load(output(*words, "seed=1,2", "--package", "task")) == whole["task"]
    assert yaml.safe_load(output(*words, "-p", "model.C")) == 3


def test_info_prints_the_search_path_and_runs_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tmp_path, "conf/model/lda.yaml", "a: 1")
    text = output("--info", *TINY, "--config-dir", "conf")
    assert text.index(str(tmp_path / "conf")) < text.index("bcirun_conf")
    assert "lda.yaml  (hides the built-in one)" in text
    assert [path.name for path in tmp_path.iterdir()] == ["conf"]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_config_saved_on_windows_is_named_with_its_encoding(tmp_path, encoding):
    for name in ("model/own.yaml", "paper/own.yaml"):
        save(tmp_path, name, "# für µV\na: 1\n", encoding)
    folders = experiment(tmp_path, "defaults: [{override /model: own}]")
    for read in (
        lambda: grid(folders),
        lambda: jobs_of(*DATA, "model=own", config_dirs=folders),
        lambda: load_paper("own", folders),
    ):
        with pytest.raises(UserError, match=rf"own\.yaml is not UTF-8.*(?i:{encoding})"):
            read()
    assert "own" in output("list", "model", "-cd", tmp_path)


@pytest.mark.parametrize("group", [*catalogue.JOB_GROUPS, "executor"])
def test_a_built_in_option_is_what_hydra_composes(group):
    with hydra.initialize_config_dir(str(catalogue.BUILT_IN), version_base=None):
        for name in catalogue.options(group):
            expected = OmegaConf.to_container(hydra.compose(None, [f"+{group}={name}"]))[group]
            assert repr(Composer(()).option(group, name)) == repr(expected)
