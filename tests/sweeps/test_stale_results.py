"""Whatever changes, an old score must not come back."""

import random
import sys
from importlib import import_module
from pathlib import Path

import pytest
from running import TINY, Heard, jobs_of
from user_project import TASK, score, write_files, write_recording

from bcirun.config.code import own_digest
from bcirun.core.errors import UserError

MINE = (*TASK, "dataset.path=rec.edf", "features=mine")
EFFECT, NOISE = "[0, 1]", "[4, 5]"
POWER = """
import importlib, json, os, runpy, shutil, sys
from pathlib import Path

import numpy as np
{head}

def power(x, name=None):
    return np.log(x[:, {channels}].var(axis=-1))
"""
PLAIN = "{_target_: mine.power, _partial_: true}"
NAMED = "{_target_: mine.power, _partial_: true, name: %s}"
READS_JSON = "json.loads(Path(name).read_text())"
WAYS_TO_DEPEND = {
    # The config, the module's head, how it finds its channels, and the file that holds them.
    "get_method": (
        "{_target_: sklearn.preprocessing.FunctionTransformer, "
        "func: {_target_: hydra.utils.get_method, path: mine.power}}",
        "", "@", None,
    ),
    "colon": ("{_target_: 'mine:power', _partial_: true}", "", "@", None),
    "import_module": (PLAIN, "", "importlib.import_module('helper').KEPT", "helper.py"),
    "computed name": (PLAIN, "", "importlib.import_module('hel' + 'per').KEPT", "helper.py"),
    "run_path": (PLAIN, "", "runpy.run_path('lib/helper.py')['KEPT']", "lib/helper.py"),
    "sys.path": (
        PLAIN, "sys.path.append(os.path.abspath('a/b'))\nimport helper", "helper.KEPT",
        "a/b/helper.py",
    ),
    "any key": (NAMED % "weights.json", "", READS_JSON, "weights.json"),
    "a folder": (NAMED % "w", "", "json.loads(Path(name, 'a.json').read_text())", "w/a.json"),
    "a folder among the results": (
        NAMED % "outputs/w", "", "json.loads(Path(name, 'a.json').read_text())", "outputs/w/a.json",
    ),
    "a link in a folder": (
        NAMED % "w", "", "json.loads(Path(name, 'link/a.json').read_text())", "linked/a.json",
    ),
    "a link in a package": (PLAIN, "from w.link import helper", "helper.KEPT", "linked/helper.py"),
    "a glob": (
        NAMED % "w/*.json", "", "json.loads(next(Path().glob(name)).read_text())", "w/a.json",
    ),
    "a name in the code": (PLAIN, "", "json.loads(Path('w.json').read_text())", "w.json"),
    "read by the import": (
        PLAIN, "KEPT = json.loads((Path(__file__).parent / 'w' / 'a.json').read_text())", "KEPT",
        "w/a.json",
    ),
    "sys.path in a function": (
        PLAIN,
        "def kept():\n sys.path.append(os.path.join(os.getcwd(), 'a', 'b'))\n import helper\n"
        " sys.path.pop()\n return sys.modules.pop('helper').KEPT",
        "kept()", "a/b/helper.py",
    ),
}  # fmt: skip


def write_method(config=PLAIN, head="", channels=EFFECT):
    write_files(
        {"features/mine.yaml": config, "mine.py": POWER.format(head=head, channels=channels)}
    )


@pytest.mark.parametrize("way", WAYS_TO_DEPEND)
def test_an_edit_makes_a_new_job_however_the_config_reaches_it(sweep_here, way):
    config, head, finding, file = WAYS_TO_DEPEND[way]
    write_recording("rec.edf")
    if "link" in way:
        write_files({"w/__init__.py": "", "linked/__init__.py": ""})
        Path("w/link").symlink_to("../linked")
        Path("linked/loop").symlink_to("../w")
    sweeps = []
    for channels in (EFFECT, NOISE):
        write_method(config, head, finding.replace("@", channels))
        if file:
            write_files({file: "KEPT = " * file.endswith(".py") + channels})
        sweeps.append(sweep_here(*MINE))
    assert sweeps[0].entries[0].job != sweeps[1].entries[0].job
    assert score(sweeps[0]) == 1
    assert score(sweeps[1]) < 0.7


def test_the_order_of_a_mapping_counts(sweep_here):
    write_recording("rec.edf")
    first_value = "next(iter(name.values()))"
    write_method(NAMED % f"{{a: {EFFECT}, b: {NOISE}}}", channels=first_value)
    assert score(sweep_here(*MINE)) == 1
    write_method(NAMED % f"{{b: {NOISE}, a: {EFFECT}}}", channels=first_value)
    assert score(sweep_here(*MINE)) < 0.7


def test_a_log_that_the_code_writes_makes_no_new_job(sweep_here):
    write_recording("rec.edf")
    write_method(channels=f"print(1, file=open('fits.txt', 'a'), flush=True) or {EFFECT}")
    sweep_here(*MINE)
    heard = Heard()
    sweep_here(*MINE, listener=heard)
    assert "1 of 1 jobs are done already" in heard.text


def test_a_library_that_is_installed_for_editing_counts_by_its_source(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    digests = set()
    for source in ("A = 1", "A = 2"):
        write_files({tmp_path / "pyriemann" / "__init__.py": source})
        digests.add(own_digest.__wrapped__())
    assert len(digests) == 2


def test_braindecodes_source_counts_for_its_models():
    (job,) = jobs_of(*TINY, "features=raw", "model=braindecode")
    assert list(job.inputs.modules) == ["braindecode"]


def test_a_module_that_was_imported_before_its_edit_is_loaded_again(sweep_here, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.syspath_prepend(Path.cwd())
    write_recording("rec.edf")
    write_files({"early.py": POWER.format(head="", channels=EFFECT)})
    import_module("early")
    write_files({"early.py": POWER.format(head="# Edited.", channels=NOISE)})
    write_files({"features/mine.yaml": PLAIN.replace("mine", "early")})
    assert score(sweep_here(*MINE)) < 0.7


def test_a_word_that_happens_to_name_a_script_does_not_run_it(sweep_here):
    write_recording("rec.edf")
    write_method(NAMED % "train")
    write_files({"train.py": "import sys; sys.path; open('ran', 'w').close()"})
    assert score(sweep_here(*MINE)) == 1
    assert not Path("ran").exists()


@pytest.mark.parametrize("folder", ["scratch", "."])
def test_a_folder_that_is_too_large_or_holds_the_results_gets_a_warning(
    sweep_here, monkeypatch, folder
):
    monkeypatch.setattr("bcirun.config.inputs.MAX_FILES_IN_A_FOLDER", 1)
    write_recording("rec.edf")
    write_method(NAMED % folder)
    write_files({"scratch/a": "", "scratch/b": ""})
    heard = Heard()
    assert score(sweep_here(*MINE, listener=heard)) == 1
    assert f"A change in the folder {folder} goes unnoticed" in heard.text


@pytest.mark.parametrize("kept", ["json.loads(os.environ['KEPT'])", "AT_IMPORT"])
def test_force_computes_every_stage_again_for_later_commands_too(sweep_here, monkeypatch, kept):
    write_recording("rec.edf")
    write_method(head="AT_IMPORT = json.loads(os.environ['KEPT'])", channels=kept)
    monkeypatch.setenv("KEPT", EFFECT)
    assert score(sweep_here(*MINE)) == 1
    monkeypatch.setenv("KEPT", NOISE)
    assert score(sweep_here(*MINE, "force=true")) < 0.7
    assert score(sweep_here(*MINE, "seed=1")) < 0.7


def test_a_sweep_is_written_again_when_another_has_rerun_its_job(sweep_here):
    write_recording("rec.edf")
    write_method()
    first = sweep_here(*MINE, "name=a")
    (first.folder / "report.html").touch()
    assert sweep_here(*MINE, "name=a").date == first.date
    sweep_here(*MINE, "name=b", "force=true")
    assert sweep_here(*MINE, "name=a").date > first.date


def test_a_sweep_is_written_again_for_another_reference(sweep_here):
    words = (*TINY, "model=lda,knn")
    first = sweep_here(*words, "reference=lda")
    (first.folder / "report.html").touch()
    assert sweep_here(*words, "reference=knn").reference == "knn"


def test_data_that_is_replaced_during_a_sweep_is_noticed_and_not_kept(sweep_here):
    for subject in (1, 2):
        write_recording(f"data/S0{subject}.edf", seed=subject)
    write_recording("noise.edf", effect=False, seed=3)
    swap = "(os.path.exists('noise.edf') and os.replace('noise.edf', 'data/S02.edf'))"
    write_method(channels=f"{swap} or {EFFECT}")
    words = (*TASK, "dataset.path=data", "features=mine")
    with pytest.raises(UserError, match=r"has changed since the command began.*S02\.edf"):
        sweep_here(*words)
    write_recording("data/S02.edf", seed=2)
    assert score(sweep_here(*words)) == score(sweep_here(*words, "seed=1")) == 1


def test_a_named_file_that_changes_during_a_job_leaves_nothing_to_reuse(sweep_here):
    write_recording("rec.edf")
    swap = "(os.path.exists('new.json') and os.replace('new.json', name))"
    write_method(NAMED % "weights.json", channels=f"{swap} or {READS_JSON}")
    write_files({"weights.json": EFFECT, "new.json": NOISE})
    heard = Heard()
    assert score(sweep_here(*MINE, listener=heard)) < 0.7
    assert "weights.json changed while the job ran" in heard.text
    write_files({"weights.json": EFFECT})
    assert score(sweep_here(*MINE)) == 1


def test_a_result_that_cannot_be_reused_does_not_stand_in_for_a_failure(sweep_here, monkeypatch):
    write_recording("rec.edf")
    write_method(NAMED % "weights.json", channels="os.utime(name) or eval(os.environ['KEPT'])")
    write_files({"weights.json": "1"})
    monkeypatch.setenv("KEPT", EFFECT)
    assert score(sweep_here(*MINE)) == 1
    monkeypatch.setenv("KEPT", "1 / 0")
    assert [job.status for _, job in sweep_here(*MINE).ended()] == ["failed"]


def test_a_script_that_exits_when_it_is_imported_is_named(sweep_here):
    write_recording("rec.edf")
    write_method(head="sys.path, sys.exit(0)")
    with pytest.raises(UserError, match=r"mine.power cannot be imported \(SystemExit"):
        sweep_here(*MINE)


def test_one_edit_recomputes_the_jobs_that_depend_on_it_and_no_other(sweep_here):
    """Four jobs: two recordings by two methods. Each method has its own module, helper and file."""
    draw = random.Random(0)
    method = """
        import importlib
        from pathlib import Path

        import numpy as np

        def moment(x, setting, weights):
            power = setting + {0} + importlib.import_module("helper_{1}").POWER
            return np.log(np.mean(np.abs(x) ** (power + float(Path(weights).read_text())), axis=-1))
    """
    config = "{{_target_: method_{1}.moment, _partial_: true, setting: {0}, weights: {1}.txt}}"
    templates = {
        "features/{}.yaml": config,
        "method_{}.py": method,
        "helper_{}.py": "POWER = {0}",
        "{}.txt": "{0}",
    }
    # Each input, with the option that depends on it. No job depends on the last three.
    inputs = [(pattern, name) for pattern in templates for name in "ab"]
    inputs += [("{}.edf", name) for name in "xyz"] + [("helper_{}.py", "c"), ("{}.txt", "c")]

    def edit(pattern, name):
        if pattern in templates:
            write_files({pattern.format(name): templates[pattern].format(draw.random(), name)})
        else:
            write_recording(pattern.format(name), effect=False, seed=draw.randrange(10**6))

    def jobs(*more):
        sweep = sweep_here(*TASK, "dataset.path=x.edf,y.edf", "features=a,b", *more)
        return {
            (entry.changes["dataset.path"][0], entry.choices["features"]): job
            for entry, job in sweep.ended()
        }

    for pattern, name in inputs:
        edit(pattern, name)
    before = jobs()
    for pattern, name in draw.sample(inputs, len(inputs)):
        edit(pattern, name)
        after = jobs()
        assert len(after) == 4
        for key, job in after.items():
            recomputed = job.record["finished"] != before[key].record["finished"]
            differs = not job.predictions().equals(before[key].predictions())
            assert recomputed == differs == (name in key), (pattern, name, key)
        before = after
    for key, job in jobs("output_dir=fresh").items():
        assert job.predictions().equals(before[key].predictions())
