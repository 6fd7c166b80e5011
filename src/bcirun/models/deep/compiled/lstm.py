"""One layer of torch's LSTM, from blocks to blocks, starting from a state of zeros.

A step's gates are one matrix product: the weights times a *stack* of the step's input, the output
of the step before, and a 1 for the bias. The gates have torch's order and names: input `i`,
forget `f`, candidate `g` and output `o`.
"""

from bcirun.models.deep.compiled import simd
from bcirun.models.deep.compiled.simd import LANES, Array, Vector, inner_kernel, kernel, load, store


@kernel
def forward(x: Array, weights: Array) -> tuple[Array, tuple[Array, Array, Array]]:
    """The output of each step, and what `backward` needs: the stacks, the cells and the gates."""
    (n_blocks, n_steps, n_inputs, _), (n_gates, n_stacked) = x.shape, weights.shape
    stacks = simd.empty((n_blocks, n_steps + 1, n_stacked, LANES))
    cells = simd.empty((n_blocks, n_steps + 1, n_gates // 4, LANES))
    gates = simd.empty((n_blocks, n_steps, n_gates, LANES))
    stacks[:, 0] = cells[:, 0] = 0
    for block in range(n_blocks):
        _forward_block(x[block], weights, stacks[block], cells[block], gates[block])
    return stacks[:, 1:, n_inputs:-1], (stacks, cells, gates)


@inner_kernel
def _forward_block(x: Array, weights: Array, stacks: Array, cells: Array, gates: Array) -> None:
    n_inputs, n_units = x.shape[1], cells.shape[1]
    for step in range(len(x)):
        stack, gate = stacks[step], gates[step]
        for feature in range(n_inputs):
            store(stack, (feature, 0), load(x, (step, feature, 0)))
        store(stack, (len(stack) - 1, 0), simd.repeat(1))
        simd.matmul(
            gate, weights, stack, add=False, upcoming=gates[step + 1 : step + 2].reshape(-1)
        )
        for place in range(4 * n_units):
            total, is_g = load(gate, (place, 0)), 2 * n_units <= place < 3 * n_units
            store(gate, (place, 0), simd.tanh(total) if is_g else simd.sigmoid(total))
        for unit in range(n_units):
            i, f, g, o = _gates_of(gate, unit)
            cell = f * load(cells, (step, unit, 0)) + i * g
            store(cells, (step + 1, unit, 0), cell)
            store(stacks, (step + 1, n_inputs + unit, 0), o * simd.tanh(cell))


@kernel
def backward(
    weights: Array, stacks: Array, cells: Array, gates: Array, d_outputs: Array
) -> tuple[Array, Array]:
    """The gradients of the input and of the weights."""
    (n_blocks, n_steps, n_units, _), (n_gates, n_stacked) = d_outputs.shape, weights.shape
    d_x = simd.empty((n_blocks, n_steps, n_stacked - n_units - 1, LANES))
    d_weights = simd.zeros((n_stacked, simd.padded(n_gates)))
    d_gate, by_row = simd.empty((n_gates, LANES)), simd.zeros((LANES, simd.padded(n_gates)))
    for block in range(n_blocks):
        _backward_block(
            weights, stacks[block], cells[block], gates[block], d_outputs[block],
            d_x[block], d_weights, d_gate, by_row,
            d_stack=simd.zeros((n_stacked - 1, LANES)), d_cells=simd.zeros((n_units, LANES)),
        )  # fmt: skip
    return d_x, d_weights[:, :n_gates].T


@inner_kernel
def _backward_block(
    weights: Array, stacks: Array, cells: Array, gates: Array, d_outputs: Array,
    d_x: Array, d_weights: Array, d_gate: Array, by_row: Array, d_stack: Array, d_cells: Array,
) -> None:  # fmt: skip
    """Fills `d_x` and adds to `d_weights`. The last four arrays hold one step at a time."""
    n_inputs, n_units = d_x.shape[1], cells.shape[1]
    for step in range(len(gates) - 1, -1, -1):
        for unit in range(n_units):
            i, f, g, o = _gates_of(gates[step], unit)
            cell_before = load(cells, (step, unit, 0))
            squashed = simd.tanh(load(cells, (step + 1, unit, 0)))
            d_output = load(d_outputs, (step, unit, 0)) + load(d_stack, (n_inputs + unit, 0))
            d_cell = load(d_cells, (unit, 0)) + d_output * o * (1 - squashed * squashed)
            store(d_cells, (unit, 0), d_cell * f)
            store(d_gate, (unit, 0), d_cell * g * i * (1 - i))
            store(d_gate, (n_units + unit, 0), d_cell * cell_before * f * (1 - f))
            store(d_gate, (2 * n_units + unit, 0), d_cell * i * (1 - g * g))
            store(d_gate, (3 * n_units + unit, 0), d_output * squashed * o * (1 - o))
        simd.matmul(d_stack, weights.T, d_gate, add=False, upcoming=stacks[step].reshape(-1))
        for feature in range(n_inputs):
            store(d_x, (step, feature, 0), load(d_stack, (feature, 0)))
        simd.transpose(by_row, d_gate)
        simd.matmul(d_weights, stacks[step], by_row, add=True, upcoming=gates[step - 1].reshape(-1))


@inner_kernel
def _gates_of(gate: Array, unit: int) -> tuple[Vector, Vector, Vector, Vector]:
    n_units = len(gate) // 4
    i, f = load(gate, (unit, 0)), load(gate, (n_units + unit, 0))
    return i, f, load(gate, (2 * n_units + unit, 0)), load(gate, (3 * n_units + unit, 0))
