"""A convolution of 8 samples, ReLU and a max-pool of 4, as one layer.

The forward pass uses Winograd's minimal filtering. Four outputs of a filter of 4 samples depend
on 7 inputs. After a linear transform of the filter and of the inputs, they take 7 products in
place of 16. Each half of the kernel is such a filter, and the four outputs are one pool.

In the backward pass only a pool's largest output has a gradient, which spares 3/4 of the work.
"""

import numpy as np
from numpy.typing import NDArray

from bcirun.models.deep.compiled import simd
from bcirun.models.deep.compiled.simd import (
    LANES,
    Array,
    inner_kernel,
    kernel,
    load,
    store,
    where_above,
)

Integers = NDArray[np.intp]

# Any seven points give the same function. These lose few digits.
_POWERS = np.vander([0, 1, -1, 2, -2, 1 / 2, -1 / 2], increasing=True)
_INPUT_TRANSFORM = np.linalg.inv(_POWERS).T.astype(np.float32, order="C")
_KERNEL_TRANSFORM = _POWERS[:, :4].astype(np.float32)
_OUTPUT_TRANSFORM = _KERNEL_TRANSFORM.T.copy()


def forward(x: Array, weight: Array, bias: Array) -> tuple[Array, Array]:
    """`max_pool1d(relu(conv1d(x, weight, bias)), 4)` as blocks, and the winner of each pool.

    A winner is the place of the largest output in its pool, or -1 where ReLU gives 0.
    """
    halves = _KERNEL_TRANSFORM @ weight.reshape(-1, 4).T
    return _forward(x, halves.reshape(7, *weight.shape[:2], 2), bias)


@kernel
def _forward(x: Array, halves: Array, bias: Array) -> tuple[Array, Array]:
    (n_rows, n_chans, n_times), n_filters = x.shape, len(bias)
    n_pools = (n_times - 7) // 4
    width = simd.padded(n_pools + 1)  # The kernel's second half reads one pool further.
    blocks = simd.empty((simd.padded(n_rows) // LANES, n_pools, n_filters, LANES))
    winners = simd.empty((n_rows, n_filters, width))
    # The spare channel is read by the second half, for a pool that is then dropped.
    transformed = simd.zeros((7, n_chans + 1, width))
    products, pooled = simd.empty((7, n_filters, width)), simd.zeros((LANES, n_filters, width))
    for row in range(n_rows):
        block, lane = divmod(row, LANES)
        _transform(x[row:].reshape(-1), n_chans, n_times, transformed)
        _multiply(halves, transformed, products, x[row + 1 : row + 2].reshape(-1))
        _pool(products, bias, pooled[lane], winners[row])
        if lane == LANES - 1 or row == n_rows - 1:
            for unit in range(n_filters):
                simd.transpose(blocks[block, :, unit], pooled[:, unit, :n_pools])
    return blocks, winners


@kernel
def _transform(samples: Array, n_chans: int, n_times: int, transformed: Array) -> None:
    """Transform the 7 inputs of each pool, for the row that the flat `samples` begin with."""
    width = transformed.shape[2]
    # Whole vectors run on past a channel's end, into pools that are dropped.
    n_read = (n_chans - 1) * n_times + 4 * width + 4
    if len(samples) < n_read:
        longer = np.zeros(n_read, np.float32)
        for i in range(len(samples)):
            longer[i] = samples[i]
        samples = longer
    for channel in range(n_chans):
        for pool in range(0, width, LANES):
            start = channel * n_times + 4 * pool
            x0, x1, x2, x3 = simd.load_interleaved(samples, start)
            x4, x5, x6, _ = simd.load_interleaved(samples, start + 4)
            for point in range(7):
                w = _INPUT_TRANSFORM[point]
                total = w[0] * x0 + w[1] * x1 + w[2] * x2 + w[3] * x3
                total = total + w[4] * x4 + w[5] * x5 + w[6] * x6
                store(transformed, (point, channel, pool), total)


@inner_kernel
def _multiply(halves: Array, transformed: Array, products: Array, next_row: Array) -> None:
    """At each of the 7 points, sum the products over the channels and the kernel's two halves."""
    share = len(next_row) // 14
    for point in range(7):
        for half in range(2):
            kernels, shifted = halves[point, :, :, half], transformed[point, :, half:]
            upcoming = next_row[(2 * point + half) * share :][:share]
            simd.matmul(products[point], kernels, shifted, add=half > 0, upcoming=upcoming)


@inner_kernel
def _pool(products: Array, bias: Array, pooled: Array, winners: Array) -> None:
    """Transform one row's products into outputs, and keep the largest of each pool."""
    for unit in range(len(pooled)):
        for pool in range(0, pooled.shape[1], LANES):
            best, winner = simd.repeat(0), simd.repeat(-1)
            for place in range(4):
                output = simd.repeat(bias[unit])
                for point in range(7):
                    output += _OUTPUT_TRANSFORM[place, point] * load(products, (point, unit, pool))
                winner = where_above(output, best, place, winner)
                best = where_above(best, output, best, output)  # In this order a NaN is kept.
            store(pooled, (unit, pool), best)
            store(winners, (unit, pool), winner)


@kernel
def backward(x: Array, winners: Array, d_blocks: Array) -> tuple[Array, Array]:
    """The gradients of the weight and of the bias. That of `x` is not needed."""
    (n_rows, n_chans, n_times), (_, n_pools, n_filters, _) = x.shape, d_blocks.shape
    d_weight, d_bias = simd.zeros((n_filters, 8, simd.padded(n_chans))), simd.zeros((n_filters,))
    d_pooled, by_time = simd.empty((LANES, n_filters, n_pools)), simd.zeros((n_times, LANES))
    for row in range(n_rows):
        block, lane = divmod(row, LANES)
        if lane == 0:
            for unit in range(n_filters):
                simd.transpose(d_pooled[:, unit], d_blocks[block, :, unit])
        counts, times, d_outputs = _active_outputs(winners[row], d_pooled[lane], d_bias)
        # Here a vector holds `LANES` channels at one time.
        for first in range(0, n_chans, LANES):
            simd.transpose(by_time, x[row, first : first + LANES])
            upcoming = x.reshape(-1)[(row * n_chans + min(first + LANES, n_chans)) * n_times :]
            _add_windows(d_weight[:, :, first:], by_time, counts, times, d_outputs, upcoming)
    return d_weight[:, :, :n_chans].transpose(0, 2, 1), d_bias


@kernel
def _active_outputs(
    winners: Array, d_pooled: Array, d_bias: Array
) -> tuple[Integers, Integers, Array]:
    """For each filter: how many outputs have a gradient, their times, and their gradients.

    The sum of those gradients is added to `d_bias`.
    """
    n_filters, n_pools = d_pooled.shape
    counts, times = np.empty(n_filters, np.intp), np.empty((n_filters, n_pools), np.intp)
    d_outputs = np.empty((n_filters, n_pools), np.float32)
    for unit in range(n_filters):
        count, total = 0, np.float32(0)
        for pool in range(n_pools):
            # To write every entry and keep only some is faster than a branch.
            winner = int(winners[unit, pool])
            times[unit, count], d_outputs[unit, count] = 4 * pool + winner, d_pooled[unit, pool]
            count += winner >= 0
            total += d_pooled[unit, pool] * np.float32(winner >= 0)
        counts[unit] = count
        d_bias[unit] += total
    return counts, times, d_outputs


@inner_kernel
def _add_windows(
    d_weight: Array, by_time: Array, counts: Integers, times: Integers, d_outputs: Array,
    upcoming: Array,
) -> None:  # fmt: skip
    """Add to `d_weight` the 8 samples behind each active output, times that output's gradient."""
    samples, n_fetched = by_time.reshape(-1), 0
    for unit in range(len(counts)):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = simd.repeat(0)
        for i in range(counts[unit]):
            simd.prefetch(upcoming, n_fetched)
            n_fetched += 8
            start, d_output = times[unit, i] * LANES, d_outputs[unit, i]
            s0 += d_output * load(samples, (start,))
            s1 += d_output * load(samples, (start + LANES,))
            s2 += d_output * load(samples, (start + 2 * LANES,))
            s3 += d_output * load(samples, (start + 3 * LANES,))
            s4 += d_output * load(samples, (start + 4 * LANES,))
            s5 += d_output * load(samples, (start + 5 * LANES,))
            s6 += d_output * load(samples, (start + 6 * LANES,))
            s7 += d_output * load(samples, (start + 7 * LANES,))
        for tap, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
            store(d_weight, (unit, tap, 0), load(d_weight, (unit, tap, 0)) + total)
