"""A convolution at a stride of 2, from blocks to blocks, without its bias.

The steps of a window lie together in memory, so each output step is one matrix product.
The weight has the shape (n_filters, kernel_size, n_features).
"""

from bcirun.models.deep.compiled import simd
from bcirun.models.deep.compiled.simd import LANES, Array, kernel


@kernel
def forward(x: Array, weight: Array) -> Array:
    n_filters, size, _ = weight.shape
    matrix = weight.reshape(n_filters, -1)
    out = simd.empty((len(x), (x.shape[1] - size) // 2 + 1, n_filters, LANES))
    for block in range(len(x)):
        for step in range(out.shape[1]):
            window = x[block, 2 * step : 2 * step + size].reshape(-1, LANES)
            simd.matmul(out[block, step], matrix, window, add=False)
    return out


@kernel
def backward(x: Array, weight: Array, d_out: Array) -> tuple[Array, Array]:
    """The gradients of `x` and of the weight."""
    n_filters, size, _ = weight.shape
    matrix = weight.reshape(n_filters, -1)
    width = simd.padded(matrix.shape[1])
    d_x, d_matrix = simd.zeros(x.shape), simd.zeros((n_filters, width))
    by_row = simd.zeros((LANES, width))
    for block in range(len(x)):
        for step in range(d_out.shape[1]):
            window, d_step = slice(2 * step, 2 * step + size), d_out[block, step]
            simd.matmul(d_x[block, window].reshape(-1, LANES), matrix.T, d_step, add=True)
            simd.transpose(by_row, x[block, window].reshape(-1, LANES))
            simd.matmul(d_matrix, d_step, by_row, add=True)
    return d_x, d_matrix[:, : matrix.shape[1]].copy().reshape(weight.shape)
