import pytest
from running import TINY, Heard, checked_jobs, jobs_of

from bcirun.commands.plan import make_plan
from bcirun.commands.predict import strict_request
from bcirun.config import catalogue
from bcirun.config.expand import read_request
from bcirun.config.overrides import parse
from bcirun.config.papers import load_paper
from bcirun.core.errors import UserError
from bcirun.core.spelling import spell

PAPER = "experiment=snn_bnci002"


def test_an_experiment_declares_its_own_sweep():
    found = [(job.variant, job.choices["model"]) for job in jobs_of(PAPER)]
    models = ["snn", "cnn", "rf", "svm", "knn", "logreg"]
    assert found == [(variant, model) for variant in ("published", "strict") for model in models]


def test_an_override_replaces_an_axis_and_a_listed_option_keeps_the_papers_settings():
    jobs = jobs_of(PAPER, "model=svm")
    assert [job.config["model"]["kernel"] for job in jobs] == ["sigmoid", "sigmoid"]
    assert jobs_of("dataset=simulated", "model=svm")[0].config["model"]["kernel"] == "rbf"


def test_an_option_that_the_experiment_does_not_list_has_its_plain_defaults():
    job = jobs_of(PAPER, "model=rf", "preprocessing=none", "features=psd")[0]
    plain = jobs_of("dataset=simulated", "preprocessing=none", "features=psd")[0]
    assert job.config["preprocessing"] == plain.config["preprocessing"]
    assert job.config["features"] == plain.config["features"]


def test_another_protocol_is_not_passed_off_as_a_variant():
    (job,) = jobs_of(PAPER, "model=rf", "cv=kfold")
    assert (job.variant, job.config["cv"]["fit_on"], job.unchanged) == ("", "train", False)
    assert [job.variant for job in jobs_of(PAPER, "model=rf", "cv=leave_run_out")] == ["strict"]


def test_a_model_narrows_the_baselines_to_those_that_use_it():
    jobs = jobs_of("experiment=baselines", "dataset=simulated", "model=lda")
    assert [job.variant for job in jobs] == ["csp_lda", "fbcsp_lda"]


def test_a_dotted_key_applies_to_the_jobs_that_have_it():
    jobs = jobs_of(PAPER, "variant=strict", "model=snn,rf", "model.hidden=50,200")
    assert sorted(job.config["model"].get("hidden", 0) for job in jobs) == [0, 50, 200]


def test_commas_sweep_and_a_list_stays_one_value():
    jobs = jobs_of("dataset=simulated", "model=lda,svm", "seed=0,1", "dataset.subjects=[1,2]")
    assert len(jobs) == 4
    assert all(job.config["dataset"]["subjects"] == [1, 2] for job in jobs)


def test_the_rest_of_hydras_grammar():
    assert [job.config["seed"] for job in jobs_of(*TINY, "seed=sort(2,0,1)")] == [0, 1, 2]
    assert [job.config["seed"] for job in jobs_of(*TINY, "seed=range(1,6,2)")] == [1, 3, 5]
    assert [job.choices["model"] for job in jobs_of(*TINY, "model=glob(cnn*)")] == [
        "cnn",
        "cnn_lstm",
    ]
    model = jobs_of(
        *TINY, "model=svm", "+model.tol=0.1", "~model.degree", "++model.C=${seed}", "seed=3"
    )[0].config["model"]
    assert (model["tol"], model["C"], "degree" in model) == (0.1, 3, False)


@pytest.mark.parametrize("experiment", catalogue.options("experiment"))
def test_choosing_a_dataset_changes_no_model_and_no_protocol(experiment):
    def methods(dataset):
        jobs = jobs_of(f"experiment={experiment}", f"dataset={dataset}", "budget=quick")
        return {str((job.config["model"], job.config["cv"])) for job in jobs}

    assert methods("simulated") == methods("eegmmidb")


def test_only_the_papers_own_method_is_unchanged():
    assert all(job.unchanged for job in jobs_of(PAPER, "model=snn", "model.hidden=200", "seed=4"))
    for change in ("model.hidden=50", "budget=quick", "dataset.runs=[1,2]", "dataset=simulated"):
        assert not any(job.unchanged for job in jobs_of(PAPER, "model=snn", change))


@pytest.mark.parametrize("name", catalogue.options("paper"))
def test_each_claim_belongs_to_exactly_one_job(name):
    paper = load_paper(name)
    for experiment, claims in paper.claims.items():
        found = [
            claim for job in jobs_of(f"experiment={experiment}") if (claim := paper.claim(job))
        ]
        assert sorted(map(str, found)) == sorted(map(str, claims))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["experiment=snn_bnci02"], "Did you mean snn_bnci002"),
        (["dataset=simulted"], "Did you mean simulated"),
        ([*TINY, "modle=svm"], "Did you mean model"),
        ([*TINY, "model.shrinkag=0.1"], "Did you mean shrinkage"),
        ([*TINY, "tracking.url=x"], "Did you mean uri"),
        ([PAPER, "model=rf", "model.hidden=5"], "not a key of model=rf"),
        ([PAPER, "variant=strikt"], "Did you mean strict"),
        ([*TINY, "model=snn", "model.hidden=0"], "model.hidden=0 is not allowed"),
        ([*TINY, "model=snn", "model.hidden=many"], "valid integer"),
        ([*TINY, "model=snn", "model.hidden=true"], "not true or false"),
        ([*TINY, "model=svm", "model.C=-1"], "'C' parameter"),
        ([*TINY, "cv.n_splits=1"], "greater than or equal to 2"),
        ([*TINY, "task.tmin=nan"], "finite"),
        ([*TINY, "workers=0"], "workers=0"),
        ([*TINY, "workers=1,2"], "one value"),
        ([*TINY, "seed=-1"], "seed=-1"),
        ([*TINY, "budget=cheap"], "'full' or 'quick'"),
        ([*TINY, "task.classes=[a"], "Cannot read"),
        ([*TINY, "model._target_=nowhere.Model"], "cannot be imported"),
        ([*TINY, "tune.cv.n_splits=2,3"], "cannot be tuned"),
        ([*TINY, "tune.search=optuna"], "nothing to search"),
        ([*TINY, "seed=range(1000000000)"], "max_jobs=1000000000"),
        ([*TINY, "cv.pooled=no"], "true or false"),
        ([*TINY, "+epochs=5"], "not a config key"),
        ([*TINY, "~tune.model.shrinkage"], "give it a value"),
        ([*TINY, "~seed"], "every job needs"),
        ([*TINY, "tune=grid"], "Name what to tune"),
        ([*TINY, "model.shrinkage=0.1", "tune.model.shrinkage=0.3,0.5"], "both set and tuned"),
        ([*TINY, "tune.model.shrinkage=0.3,0.5", "tune.n_candidates=5"], "for tune.search=optuna"),
        ([], "Choose a dataset"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, overrides, message):
    with pytest.raises(UserError, match=message):
        checked_jobs(tmp_path, *overrides)


@pytest.mark.parametrize(
    "text", ["<b>x</b>", "=1+1", "${x}", "ä/ö", "a b (1)", "{subject}/day{session}.edf", "007"]
)
def test_paths_and_names_stay_text(text):
    request = read_request(["dataset=files", f"dataset.path={text}", f"name={text}"])
    assert request.settings.name == text
    assert request.jobs()[0].config["dataset"]["path"] == text


@pytest.mark.parametrize(
    "value", ['a"b', "a\\", "it's", "null", "1", [1, "x y", None], {"a": [True, 0.5]}]
)
def test_a_spelt_value_reads_back_the_same(value):
    assert parse([f"some.key={spell(value)}"])["some.key"].values == [value]


def test_a_users_experiment_with_a_misspelt_key_is_refused(tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "mine.yaml").write_text(
        "# @package _global_\nsweep: {axes: ['model.Cc=1,2']}\n"
    )
    with pytest.raises(UserError, match=r"model\.Cc"):
        jobs_of("experiment=mine", "dataset=simulated", config_dirs=[tmp_path])


def test_a_users_file_that_hides_ours_makes_the_method_another(tmp_path):
    (tmp_path / "model").mkdir()
    (tmp_path / "model" / "snn.yaml").write_text("_target_: bcirun.models.SpikingMLP\nepochs: 1\n")
    assert not any(job.unchanged for job in jobs_of(PAPER, "model=snn", config_dirs=[tmp_path]))


def test_a_file_that_a_step_names_counts_by_its_content(tmp_path):
    def job_id(name, content):
        (tmp_path / name).write_text(content)
        (job,) = jobs_of(*TINY, f"+features.weights_file={tmp_path / name}")
        return job.id

    assert job_id("a", "1") == job_id("b", "1") != job_id("a", "2")


def own_request(folder, text, *overrides):
    (folder / "experiment").mkdir()
    (folder / "experiment" / "mine.yaml").write_text(
        "# @package _global_\ndefaults: [override /dataset: simulated, override /model: svm]\n"
        + text
    )
    return read_request(["experiment=mine", *overrides], [folder])


VARIANTS = "sweep: {variants: {a: [model.C=2], b: [model.C=3]}}"


@pytest.mark.parametrize(
    ("text", "overrides", "expected"),
    [
        (f"variant: b\n{VARIANTS}", [], [3]),
        (f"variant: b\n{VARIANTS}", ["variant=a"], [2]),
        (f"variant: b\n{VARIANTS}", ["variant=null"], [2, 3]),
        ("sweep: {when: {model.kernel=rbf: [model.C=5]}}", [], [5]),
        ("sweep: {when: {model.kernel=rbf: [model.C=5]}}", ["model.kernel=poly"], [1]),
        ("sweep: {when: {model.kernel=rbf: [model.C=5]}}", ["tune.model.kernel=poly,linear"], [1]),
        ("sweep: {axes: ['tune.model.C=1,10']}", [], [[1, 10]]),
        ("sweep: {axes: ['tune.model.C=1,10']}", ["model.C=5"], [5]),
        ("sweep: {when: {model=svm: ['tune.model.C=1,10']}}", ["model.C=5"], [5]),
        ("sweep: {axes: ['model.C=1,10']}", ["tune.model.C=5,6"], [[5, 6]]),
    ],
)
def test_each_job_gets_the_value_or_the_search_that_was_asked_for(
    tmp_path, text, overrides, expected
):
    request = own_request(tmp_path, text, *overrides)
    assert expected == [
        job.config.get("tune", {}).get("space", {}).get("model.C", job.config["model"]["C"])
        for job in request.jobs()
    ]
    assert not request.warnings()


def test_when_can_add_a_key(tmp_path):
    text = "sweep: {when: {model=svm: [+model.cache_size=50]}}"
    (job,) = own_request(tmp_path, text).jobs()
    assert job.config["model"]["cache_size"] == 50


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ("when: {model=svm: [model.CC=5]}", "names model.CC"),
        ("when: {modle=svm: [model.C=5]}", "names modle"),
        ("when: {model=svn: [model.C=5]}", "unknown model svn"),
        ("quick: [cv.n_split=2]", "names cv.n_split"),
        ("quick: [audit.permutations=9]", "no effect there"),
        ("variants: {strict: [cv.fit_onn=train]}", "names cv.fit_onn"),
    ],
)
def test_a_key_of_the_sweep_that_would_do_nothing_gets_a_warning(tmp_path, sweep, words):
    (warning,) = own_request(tmp_path, f"sweep: {{{sweep}}}").warnings()
    assert words in warning


def test_no_built_in_experiment_has_a_key_that_would_do_nothing(tmp_path):
    request = read_request(["experiment=glob(*)"], [tmp_path])
    assert not [warning for warning in request.warnings() if warning.startswith("The sweep")]


def test_a_when_with_several_values_takes_the_first_and_warns(tmp_path):
    request = own_request(tmp_path, "sweep: {when: {model=svm: ['model.C=5,7']}}")
    assert [job.config["model"]["C"] for job in request.jobs()] == [5]
    assert "only the first is used" in request.warnings()[0]


def test_a_when_that_chooses_an_option_is_refused_only_where_it_applies(tmp_path):
    with pytest.raises(UserError, match="cannot choose an option, as it does for features"):
        own_request(tmp_path, "sweep: {when: {model=svm: [features=csp]}}").jobs()
    for override in ("model=lda", "features=psd"):
        assert len(read_request(["experiment=mine", override], [tmp_path]).jobs()) == 1


def test_a_files_variant_narrows_no_other_experiment(tmp_path):
    own_request(tmp_path, f"variant: b\n{VARIANTS}")
    (tmp_path / "experiment" / "other.yaml").write_text("# @package _global_\nseed: 1")
    request = read_request(["experiment=mine,other", "dataset=simulated"], [tmp_path])
    assert [job.variant for job in request.jobs()] == ["b", ""]
    assert not request.warnings()


def test_a_decoder_is_of_the_strict_variant_whichever_the_file_names(tmp_path):
    own_request(tmp_path, "variant: a\nsweep: {variants: {a: [model.C=2], strict: [model.C=3]}}")
    (job,) = strict_request(["experiment=mine"], [tmp_path]).jobs()
    assert job.variant == "strict"


def test_a_plan_refuses_the_reference_that_the_run_would_refuse(tmp_path):
    with pytest.raises(UserError, match="Did you mean svm"):
        make_plan([*TINY, "model=lda,svm", "reference=svn", f"output_dir={tmp_path}"], [], Heard())


def test_an_answer_of_a_reading_cannot_hold_a_sweep(tmp_path):
    (tmp_path / "paper").mkdir()
    (tmp_path / "paper" / "ours.yaml").write_text(
        "title: Ours\nreadings: {mine: [{question: C, answers: {a: [], b: ['model.C=2,3']}}]}"
    )
    text = "sweep: {paper: ours, variants: {published: []}}"
    with pytest.raises(UserError, match=r"gives model\.C several values"):
        own_request(tmp_path, text, "readings=all").jobs()
