"""One layer of torch's LSTM, from blocks to blocks, starting from a state of zeros.

A step's gates are one matrix product: the weights times a *stack* of the step's input, the output
of the step before, and a 1 for the bias. The gates have torch's order and names: input `i`,
forget `f`, candidate `g` and output `o`.
"""

from bcirun.models.deep.compiled import simd
from bcirun.models.deep.compiled.simd import LANES, Array, Vector, kernel, load, store


@kernel
def forward(x: Array, weights: Array) -> tuple[Array, tuple[Array, Array, Array]]:
    """The output of each step, and what `backward` needs: the stacks, the cells and the gates."""
    (n_blocks, n_steps, n_inputs, _), (n_gates, n_stacked) = x.shape, weights.shape
    n_units = n_gates // 4
    stacks = simd.empty((n_blocks, n_steps + 1, n_stacked, LANES))
    cells = simd.empty((n_blocks, n_steps + 1, n_units, LANES))
    gates = simd.empty((n_blocks, n_steps, n_gates, LANES))
    stacks[:, 0] = cells[:, 0] = 0
    for block in range(n_blocks):
        for step in range(n_steps):
            stack, gate = stacks[block, step], gates[block, step]
            for feature in range(n_inputs):
                store(stack, (feature, 0), load(x, (block, step, feature, 0)))
            stack[-1] = 1
            next_gate = gates[block, step + 1 : step + 2].reshape(-1)
            simd.matmul(gate, weights, stack, add=False, upcoming=next_gate)
            for place in range(n_gates):
                is_candidate = 2 * n_units <= place < 3 * n_units
                total = load(gate, (place, 0))
                store(gate, (place, 0), simd.tanh(total) if is_candidate else simd.sigmoid(total))
            for unit in range(n_units):
                i, f, g, o = _gates_of(gate, unit)
                cell = f * load(cells, (block, step, unit, 0)) + i * g
                store(cells, (block, step + 1, unit, 0), cell)
                store(stacks, (block, step + 1, n_inputs + unit, 0), o * simd.tanh(cell))
    return stacks[:, 1:, n_inputs:-1], (stacks, cells, gates)


@kernel
def backward(
    weights: Array, stacks: Array, cells: Array, gates: Array, d_outputs: Array
) -> tuple[Array, Array]:
    """The gradients of the input and of the weights."""
    (n_blocks, n_steps, n_units, _), (n_gates, n_stacked) = d_outputs.shape, weights.shape
    n_inputs, width = n_stacked - n_units - 1, simd.padded(n_gates)
    d_x = simd.empty((n_blocks, n_steps, n_inputs, LANES))
    d_weights = simd.zeros((n_stacked, width))
    d_gate, by_row = simd.empty((n_gates, LANES)), simd.zeros((LANES, width))
    for block in range(n_blocks):
        d_stack, d_cells = simd.zeros((n_stacked - 1, LANES)), simd.zeros((n_units, LANES))
        for step in range(n_steps - 1, -1, -1):
            stack, gate = stacks[block, step], gates[block, step]
            for unit in range(n_units):
                i, f, g, o = _gates_of(gate, unit)
                cell_before = load(cells, (block, step, unit, 0))
                squashed = simd.tanh(load(cells, (block, step + 1, unit, 0)))
                d_output = load(d_outputs, (block, step, unit, 0))
                d_output += load(d_stack, (n_inputs + unit, 0))
                d_cell = load(d_cells, (unit, 0)) + d_output * o * (1 - squashed * squashed)
                store(d_cells, (unit, 0), d_cell * f)
                store(d_gate, (unit, 0), d_cell * g * i * (1 - i))
                store(d_gate, (n_units + unit, 0), d_cell * cell_before * f * (1 - f))
                store(d_gate, (2 * n_units + unit, 0), d_cell * i * (1 - g * g))
                store(d_gate, (3 * n_units + unit, 0), d_output * squashed * o * (1 - o))
            simd.matmul(d_stack, weights.T, d_gate, add=False, upcoming=stack.reshape(-1))
            for feature in range(n_inputs):
                store(d_x, (block, step, feature, 0), load(d_stack, (feature, 0)))
            simd.transpose(by_row, d_gate)
            gate_before = gates[block, step - 1].reshape(-1)
            simd.matmul(d_weights, stack, by_row, add=True, upcoming=gate_before)
    return d_x, d_weights[:, :n_gates].T


@kernel
def _gates_of(gate: Array, unit: int) -> tuple[Vector, Vector, Vector, Vector]:
    n_units = len(gate) // 4
    i, f = load(gate, (unit, 0)), load(gate, (n_units + unit, 0))
    return i, f, load(gate, (2 * n_units + unit, 0)), load(gate, (3 * n_units + unit, 0))
