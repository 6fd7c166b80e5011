import numpy as np

from bcirun.models import TorchClassifier
from bcirun.models.deep.cnn import FeatureCNN


def test_a_torch_network_records_its_score_on_its_training_rows():
    y = np.arange(70) % 2
    x = np.random.default_rng(0).normal(size=(70, 5)) + 0.3 * y[:, None]
    model = TorchClassifier(FeatureCNN, epochs=30, random_state=0).fit(x, y)
    recorded = model.fold_statistics(x[:1])["readout"]["training_accuracy"]
    assert 0.5 < recorded == model.score(x, y) < 1
