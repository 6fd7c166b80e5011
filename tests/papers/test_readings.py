"""`readings=`: which jobs it adds."""

import pytest
from running import jobs_of

from bcirun.config import catalogue
from bcirun.config.papers import load_paper
from bcirun.core.errors import UserError
from bcirun.sweeps.evaluations import check_configs

FOREST = ("experiment=snn_bnci002", "model=rf")
EXPERIMENTS = [name for paper in catalogue.options("paper") for name in load_paper(paper).readings]


def readings(*overrides, **options):
    return [job for job in jobs_of(*overrides, **options) if job.variant == "reading"]


def test_all_is_every_combination_but_the_default_and_changes_no_other_job():
    published, strict, *added = jobs_of(*FOREST, "readings=all")
    before = jobs_of(*FOREST)
    assert [(job.config, job.unchanged) for job in (published, strict)] == [
        (job.config, job.unchanged) for job in before
    ]
    assert len({str(job.config) for job in (published, *added)}) == 3 * 2 * 3 * 2 == len(added) + 1
    assert {job.variant for job in added} == {"reading"}
    assert not any(job.unchanged or load_paper(job.paper).claim(job) for job in added)
    for job in (published, *added):
        assert job.reading_group == published.reading_group
        assert ("each class" in job.reading["ICA"]) == (job.config["cv"]["fit_on"] == "class")
        assert ("each class" in job.reading["ICA"]) == ("cv.fit_on=class" in job.overrides)


def test_draws_follow_the_seed_and_a_larger_number_keeps_them():
    def drawn(*overrides):
        return [job.reading for job in readings(*FOREST, *overrides)]

    assert drawn("readings=4") == drawn("readings=9")[:4] != drawn("readings=4", "seed=1")
    assert len(drawn("readings=9")) == 9
    assert len(drawn("readings=500")) == 35
    assert drawn("readings=0") == drawn() == []


def test_each_method_gets_the_questions_that_concern_it():
    jobs = readings("experiment=snn_bnci002", "readings=2")
    asked = {job.choices["model"]: set(job.reading) for job in jobs}
    assert len(jobs) == 6 * 2
    assert asked["snn"] - asked["rf"] == {"Scaling for rate coding", "Epochs"}
    assert asked["cnn"] - asked["rf"] == {"Second dense layer"}
    assert asked["knn"] - asked["rf"] == {"Feature scaling"}


@pytest.mark.parametrize("override", ["preprocessing.ica=false", "cv.fit_on=train"])
def test_a_question_that_the_command_answers_is_not_open(override):
    jobs = readings(*FOREST, "readings=all", override)
    assert len(jobs) == 2 * 3 * 2 - 1
    assert all("ICA" not in job.reading and override in job.overrides for job in jobs)


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_every_listed_answer_changes_the_job_and_builds(experiment):
    narrow = ["features.epoch=0.2", "task.lag=0", "task.stack=6"] * ("snn_ecog_" in experiment)
    narrow += ["features.n_features=5"] * ("features" in experiment)
    narrow += ["features.channel=C4"] * ("channels" in experiment)
    jobs = jobs_of(f"experiment={experiment}", "variant=published", "readings=all", *narrow)
    questions = load_paper(jobs[0].paper).readings[experiment]
    listed = {(each.question, answer) for each in questions for answer in each.answers}
    one_each = {pair: job for job in jobs for pair in job.reading.items()}
    assert set(one_each) == listed
    check_configs(one_each.values())


def test_every_experiment_of_a_paper_has_readings():
    assert set(catalogue.options("experiment")) - set(EXPERIMENTS) == {"baselines"}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["dataset=simulated", "readings=3"], "needs a paper's experiment"),
        ([*FOREST, "readings=3", "variant=strict"], "no published job"),
        ([*FOREST, "readings=3", "cv=kfold"], "no published job"),
        ([*FOREST, "variant=reading"], "readings=all"),
        ([*FOREST, "readings=-1"], "readings=-1"),
        ([*FOREST, "readings=some"], "readings=some"),
        ([*FOREST, "readings=all", "max_jobs=30"], "max_jobs=37"),
        (
            [*FOREST, "readings=3", "features=logvar", "preprocessing=none", "cv.fit_on=all"],
            "nothing to vary",
        ),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(overrides, message):
    with pytest.raises(UserError, match=message):
        jobs_of(*overrides)


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ("{a: [], b: [model.drfit=1]}", "sets model.drfit, but no job"),
        ("{a: [model.drift=1], b: []}", "first is the default"),
        ("{a: []}", "two or more answers"),
        ("{a: [], no: [model.drift=1]}", "a name in quotes"),
        ("{a: [], b: model.drift=1}", "a list of overrides"),
    ],
)
def test_a_mistake_in_a_papers_file_is_named(answers, message, tmp_path):
    (tmp_path / "paper").mkdir()
    (tmp_path / "paper" / "hu2014.yaml").write_text(
        f"title: Mine\nreadings: {{neucube_adl: [{{question: Drift, answers: {answers}}}]}}"
    )
    with pytest.raises(UserError, match=message):
        jobs_of("experiment=neucube_adl", "readings=all", config_dirs=[tmp_path])


@pytest.mark.parametrize("accuracy", ["80", "80%"])
def test_a_claim_in_percent_is_refused_as_no_score_could_reproduce_it(accuracy, tmp_path):
    (tmp_path / "paper").mkdir()
    text = f"title: Mine\nclaims: {{mine: [{{accuracy: {accuracy}}}]}}"
    (tmp_path / "paper" / "mine.yaml").write_text(text)
    with pytest.raises(UserError, match="must be a fraction"):
        load_paper("mine", [tmp_path])


def test_the_cnn_lstm_chooses_its_channels_on_training_rows():
    jobs = jobs_of("experiment=cnn_lstm_bnci001,cnn_lstm_bnci001_folds", "variant=published")
    assert {job.config["cv"]["select_on"] for job in jobs} == {"train"}
