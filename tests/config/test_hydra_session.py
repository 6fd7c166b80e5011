"""Our one use of Hydra's private API, against the installed Hydra."""

from hydra import compose, initialize_config_dir

from bcirun.config.hydra_session import hydra_session


def test_a_users_folder_hides_our_option_and_the_callers_hydra_is_put_back(tmp_path):
    for folder, value in (("first", 1), ("second", 2), ("outer", 3)):
        (tmp_path / folder / "model").mkdir(parents=True)
        (tmp_path / folder / "model" / "lda.yaml").write_text(f"value: {value}")
    with initialize_config_dir(str(tmp_path / "outer"), version_base=None):
        with hydra_session([tmp_path / "first", tmp_path / "second"]):
            assert compose(overrides=["+model=lda"]).model == {"value": 1}
            assert "_target_" in compose(overrides=["+model=svm"]).model
        assert compose(overrides=["+model=lda"]).model == {"value": 3}
