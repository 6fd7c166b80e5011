import pytest
import torch
from torch.nn.functional import conv1d

from bcirun.models.deep.convolution import conv1d_by_fft, depthwise_by_fft


@pytest.mark.parametrize(("n_times", "size"), [(25, 25), (99, 25), (226, 25), (481, 64), (77, 16)])
@pytest.mark.parametrize(("ours", "groups"), [(conv1d_by_fft, 1), (depthwise_by_fft, 3)])
def test_values_and_gradients_are_those_of_conv1d(ours, groups, n_times, size):
    random = {"generator": torch.Generator().manual_seed(0), "dtype": torch.float64}
    x = torch.randn(2, 3, n_times, requires_grad=True, **random)
    kernels = torch.randn(3, 3 // groups, size, requires_grad=True, **random)
    found, expected = (
        (output, *torch.autograd.grad(output.sin().sum(), (x, kernels)))
        for output in (ours(x, kernels), conv1d(x, kernels, groups=groups))
    )
    torch.testing.assert_close(found, expected)
