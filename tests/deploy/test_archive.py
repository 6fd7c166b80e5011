import json
import re
import subprocess
import sys
import warnings
from pkgutil import resolve_name
from zipfile import ZipFile

import nir
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bcirun
from bcirun.api.load import SavedDecoder
from bcirun.cli.main import app
from bcirun.core.errors import Notice, UserError
from bcirun.deploy import decoder_file
from bcirun.deploy.stored_names import LOCATIONS
from bcirun.deploy.trust import untrusted

ECOG = "experiment=snn_ecog dataset.subjects=[1] dataset.n_trials=10 budget=quick"
ENTROPY = "experiment=snn_bnci002 budget=quick"
RECIPES = [
    *(f"{ENTROPY} model={name}" for name in ("snn", "cnn", "svm", "knn", "logreg")),
    f"{ENTROPY} model=rf model.n_estimators=5",
    f"{ECOG} model=lif",
    f"{ECOG} model=svm",
    f"{ECOG} model=gradient_boosting model.max_iter=2",
    "experiment=psd_lda task.problem=movement dataset.sfreq=300",
    "experiment=neucube_adl model.reservoir=true",
    "experiment=cnn_lstm_bnci001 features.selector=chi2 features.rank_with_xgboost=false "
    "model.epochs=1",
    *(f"experiment=baselines variant={name}" for name in ("dummy", "csp_lda", "fbcsp_lda", "mdm")),
    "experiment=baselines variant=tangent",
    "experiment=baselines variant=eegnet model.epochs=1",
    "experiment=baselines variant=shallow_convnet model.epochs=1",
]
IN_A_NEW_PROCESS = """
import pathlib, sys, mne, bcirun
for path in map(pathlib.Path, sys.argv[1:]):
    raw = mne.io.read_raw(path.with_name("run_raw.fif"))
    bcirun.load(path).predict(raw).to_parquet(path.with_name("again.parquet"))
"""


@pytest.mark.filterwarnings("ignore::bcirun.core.errors.Notice")
def test_every_decoder_gives_the_same_predictions_in_a_new_process(trained, as_raw):
    expected = {}
    for recipe in RECIPES:
        decoder, path, recording = trained(recipe)
        raw = as_raw(recording)
        raw.save(path.with_name("run_raw.fif"), fmt="double", verbose="error")
        expected[path] = SavedDecoder(decoder).predict(raw)
    subprocess.run([sys.executable, "-c", IN_A_NEW_PROCESS, *expected], check=True)
    for recipe, (path, table) in zip(RECIPES, expected.items(), strict=True):
        assert (table["y_true"] != "").all(), recipe
        again = pd.read_parquet(path.with_name("again.parquet"))
        pd.testing.assert_frame_equal(again, table, check_exact=True, obj=recipe)


def with_header(source, target, **changes):
    with ZipFile(source) as old, ZipFile(target, "w") as new:
        new.writestr("decoder.json", json.dumps(json.loads(old.read("decoder.json")) | changes))
        new.writestr("parts.skops", old.read("parts.skops"))
    return target


def test_damage_anywhere_is_named_or_harmless(trained, tmp_path):
    whole, path = trained("")[1].read_bytes(), tmp_path / "d.bci"
    for content in (b"", b"0       an EDF header", whole[: len(whole) // 2], whole[:-9]):
        path.write_bytes(content)
        with pytest.raises(UserError, match="damaged, or is not a decoder"):
            bcirun.load(path)
    n_refused = 0
    for place in range(0, len(whole), 41):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0xFF]) + whole[place + 1 :])
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", Notice)
                bcirun.load(path)
        except UserError:
            n_refused += 1
    assert n_refused > 0.9 * len(whole) / 41


def test_a_newer_format_asks_for_an_upgrade(trained, tmp_path):
    with pytest.raises(UserError, match=r"format 999.*Upgrade"):
        bcirun.load(with_header(trained("")[1], tmp_path / "d.bci", format_version=999))


def test_other_scores_than_at_saving_are_noticed_with_the_versions_to_install(trained, tmp_path):
    decoder, path, _ = trained("features=csp model=lda")
    scores = np.array(json.loads(ZipFile(path).read("decoder.json"))["probe_scores"])
    origin = decoder.origin | {"versions": {"scikit-learn": "0.1"}}
    changed = with_header(
        path, tmp_path / "d.bci", probe_scores=(scores**2).tolist(), origin=origin
    )
    with pytest.warns(Notice, match=r"no longer gives.*scikit-learn==0\.1"):
        bcirun.load(changed)


def test_only_the_parts_of_decoders_are_known():
    known = ["bcirun.features.csp.CSP", "pyriemann.estimation.Covariances", "mne.decoding.csp.CSP"]
    unknown = [
        "statistics.mean",
        "bcirun.features.csp.csp",  # A function.
        "bcirun.features.csp.Samples",  # Only imported there.
        "bcirun.datasets.files.dataset.Files",
        "bcirun_plugins.Model",
    ]
    assert untrusted(known + unknown, []) == unknown
    assert untrusted(unknown[:1], ["statistics"]) == []


def test_estimators_of_known_libraries_need_no_trust():
    from mne.decoding import CSP
    from pyriemann.estimation import Covariances
    from pyriemann.tangentspace import TangentSpace
    from sklearn.pipeline import make_pipeline
    from xgboost import XGBClassifier

    x, y = np.random.default_rng(0).normal(size=(20, 4, 50)), np.arange(20) % 2
    riemann = make_pipeline(Covariances(), TangentSpace(), XGBClassifier(n_estimators=2))
    assert decoder_file.pack([riemann.fit(x, y), CSP(2).fit(x, y)])[1] == []


@pytest.mark.parametrize("recipe", [RECIPES[0], RECIPES[6]], ids=["snn", "lif"])
def test_export_writes_the_networks_weights(recipe, trained, tmp_path):
    decoder, path, _ = trained(recipe)
    words = ["export", str(path), "--format", "nir", "--out", str(tmp_path / "net.nir")]
    assert "leaves out the filters" in CliRunner().invoke(app, words).stdout
    graph = nir.read(tmp_path / "net.nir")
    first_layer = decoder.pipeline.model.estimator_.layers_[0]
    np.testing.assert_array_equal(graph.nodes["weights_1"].weight, first_layer[:-1].T)
    assert tuple(name.decode() for name in graph.metadata["classes"]) == decoder.task.class_names


def test_export_refuses_other_models(trained):
    path = trained("")[1]
    assert "model=snn or model=lif" in str(CliRunner().invoke(app, ["export", str(path)]).exception)
    assert not path.with_suffix(".nir").exists()


def test_a_file_names_no_module_of_ours(trained):
    for recipe in RECIPES:
        with ZipFile(trained(recipe)[1]) as file, ZipFile(file.open("parts.skops")) as parts:
            schema = parts.read("schema.json").decode()
        assert set(re.findall(r'"__module__": "(bcirun[^"]*)"', schema)) == {"bcirun"}, recipe


def test_every_stable_name_leads_to_a_class_of_that_module():
    for location in LOCATIONS.values():
        found = resolve_name(f"bcirun.{location}")
        assert f"{found.__module__}.{found.__name__}" == f"bcirun.{location}"
