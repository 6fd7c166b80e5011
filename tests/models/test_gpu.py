"""What must hold on a CUDA GPU. Without one, these are skipped."""

import pytest
import torch
from running import TINY, all_predictions, assert_same_predictions, command, done

from bcirun.models import SpikingMLP
from bcirun.models.spiking.kernels import CompiledBackend

pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA GPU")

NETWORKS = (*TINY, "features=raw", "model=eegnet,shallow_convnet,cnn,cnn_lstm", "model.epochs=3")
SPIKING = (*TINY, "model=snn,lif", "model.epochs=3")


def test_auto_keeps_the_compiled_kernels_and_the_results_of_a_cpu(tmp_path):
    assert type(SpikingMLP(epochs=1).fit([[0.0], [1.0]], [0, 1])._backend()) is CompiledBackend
    for device in ("auto", "cpu"):
        done(tmp_path / device, *SPIKING, f"device={device}")
    assert_same_predictions(all_predictions(tmp_path / "auto"), all_predictions(tmp_path / "cpu"))


@pytest.mark.parametrize("words", [NETWORKS, (*SPIKING, "device=cuda")], ids=["deep", "snntorch"])
def test_a_network_repeats_exactly_in_this_process_and_in_two_workers(tmp_path, words):
    allocations = torch.cuda.memory_stats().get("allocation.all.allocated", 0)
    done(tmp_path / "here", *words)
    assert torch.cuda.memory_stats()["allocation.all.allocated"] > allocations
    ended = command(*words, "workers=2", "output_dir=there", cwd=tmp_path)
    assert ended.returncode == 0, ended.stderr
    assert "deterministic" not in ended.stderr
    assert_same_predictions(all_predictions(tmp_path / "there"), all_predictions(tmp_path / "here"))
