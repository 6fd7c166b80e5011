"""The compiled backend. Its reference is `snntorch_backend`, which has the same interface.

Signals are float32 of shape (n_rows, n_steps, n_units). A layer is one array of shape
(n_inputs + 1, n_neurons), whose last row is the bias.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

Array = NDArray[np.float32]
Layers = tuple[Array, ...]
Neuron = tuple[np.float32, np.float32, bool]
"""Beta, the threshold, and whether a spike resets the potential to zero."""

ZERO, ONE, PI = np.float32(0), np.float32(1), np.float32(np.pi)

# NumPy's error model drops the test for division by zero, which keeps a loop from vectorising.
kernel = njit(cache=True, error_model="numpy")


class CompiledBackend:
    """Runs and trains a copy of `layers` on the CPU."""

    def __init__(
        self, layers: Layers, beta: float, threshold: float, reset: str = "subtract"
    ) -> None:
        self._layers = tuple(layer.copy() for layer in layers)
        self._neuron = np.float32(beta), np.float32(threshold), reset == "zero"
        self._moments = tuple(np.zeros((2, layer.size), np.float32) for layer in layers)
        self._n_updates = 0

    def layers(self) -> Layers:
        return self._layers

    def run(self, inputs: Array) -> tuple[list[Array], Array]:
        """The spikes of each layer, and the potentials of the last."""
        spikes = [inputs]
        for layer in self._layers:
            potentials, fired = forward_by_row(spikes[-1], layer, self._neuron)
            spikes.append(fired)
        return spikes[1:], potentials

    def gradients(self, inputs: Array, labels: NDArray[np.int64]) -> tuple[float, Layers]:
        """The loss of one batch, and its gradient for each layer."""
        loss, gradients = batch_gradients(inputs, labels, self._layers, self._neuron)
        return loss, tuple(gradients)

    def train(
        self, inputs: Array, labels: NDArray[np.int64], batch_size: int, learning_rate: float
    ) -> float:
        """Take a step of Adam for each batch in turn. Gives the loss, summed over the rows."""
        state = self._layers, self._moments, self._n_updates
        loss, self._n_updates = train(
            inputs, labels, batch_size, learning_rate, *state, self._neuron
        )
        return loss


@kernel
def flat(signal: Array) -> Array:
    return signal.reshape(-1, signal.shape[2])


@kernel
def integrate(currents: Array, bias: Array, neuron: Neuron) -> Array:
    """Turn currents into potentials in place, and give the spikes."""
    beta, threshold, to_zero = neuron
    kept_after_spike, subtracted = (ZERO, ZERO) if to_zero else (beta, threshold)
    n_rows, n_steps, n_neurons = currents.shape
    spikes = np.empty_like(currents)
    potential = np.empty(n_neurons, np.float32)
    for row in range(n_rows):
        potential[:] = 0
        for step in range(n_steps):
            for i in range(n_neurons):
                fired = potential[i] > threshold
                kept = kept_after_spike if fired else beta
                reset = subtracted if fired else ZERO
                now = kept * potential[i] + (currents[row, step, i] + bias[i]) - reset
                currents[row, step, i] = potential[i] = now
                spikes[row, step, i] = ONE if now > threshold else ZERO
    return spikes


@kernel
def forward_by_row(inputs: Array, layer: Array, neuron: Neuron) -> tuple[Array, Array]:
    """Potentials and spikes. One product for all rows would round by each row's place in it."""
    potentials = np.empty((*inputs.shape[:2], layer.shape[1]), np.float32)
    for row in range(len(inputs)):
        np.dot(inputs[row], layer[:-1], potentials[row])
    return potentials, integrate(potentials, layer[-1], neuron)


@kernel
def exponentiate(values: Array) -> None:
    """exp in place, for values up to 0. Unlike a call to the C library, it vectorises."""
    for i in range(len(values)):
        x = max(values[i], -30.0) / 256
        power = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
        for _ in range(8):
            power *= power
        values[i] = power


@kernel
def cross_entropy(potentials: Array, labels: NDArray[np.int64]) -> tuple[float, Array]:
    """The loss, summed over steps and rows, and its gradient."""
    n_rows, n_steps, n_classes = potentials.shape
    errors = np.empty_like(potentials)
    loss, product = 0.0, 1.0
    for row in range(n_rows):
        for step in range(n_steps):
            top = potentials[row, step, 0]
            for i in range(1, n_classes):
                top = max(top, potentials[row, step, i])
            for i in range(n_classes):
                errors[row, step, i] = potentials[row, step, i] - top
            loss += top - potentials[row, step, labels[row]]
    exponentiate(errors.reshape(-1))
    for row in range(n_rows):
        for step in range(n_steps):
            total = ZERO
            for i in range(n_classes):
                total += errors[row, step, i]
            for i in range(n_classes):
                errors[row, step, i] *= ONE / total
            errors[row, step, labels[row]] -= ONE
            product *= float(total)  # logarithms are slow: take one only to avoid overflow
            if product > 1e200:
                loss, product = loss + np.log(product), 1.0
    return loss + np.log(product), errors


@kernel
def outer_sum(narrow: Array, wide: Array) -> Array:
    """`narrow.T @ wide`. With few columns, BLAS spends longer packing them than multiplying."""
    if narrow.shape[1] > 8:
        return narrow.T @ wide
    total = np.zeros((narrow.shape[1], wide.shape[1]), np.float32)
    for row in range(len(narrow)):
        for i in range(narrow.shape[1]):
            factor = narrow[row, i]
            for j in range(wide.shape[1]):
                total[i, j] += factor * wide[row, j]
    return total


@kernel
def add_to(total: Array, part: Array) -> None:
    """`total[: len(part)] += part`, which as written takes Numba seconds to compile."""
    for i in range(part.shape[0]):
        for j in range(part.shape[1]):
            total[i, j] += part[i, j]


@kernel
def through_spikes(errors: Array, potentials: Array, threshold: np.float32) -> None:
    """From the gradient of spikes to that of potentials, in place: the arctangent's slope."""
    errors, potentials = errors.reshape(-1), potentials.reshape(-1)
    for i in range(len(errors)):
        distance = PI * (potentials[i] - threshold)
        errors[i] /= ONE + distance * distance


@kernel
def through_time(errors: Array, potentials: Array, neuron: Neuron, total: Array) -> None:
    """From the gradient of potentials to that of currents, in place. `total` gains their sum."""
    beta, threshold, to_zero = neuron
    kept_after_spike = ZERO if to_zero else beta
    n_rows, n_steps, n_neurons = errors.shape
    later = np.empty(n_neurons, np.float32)
    for row in range(n_rows):
        later[:] = 0
        for step in range(n_steps - 1, -1, -1):
            for i in range(n_neurons):
                kept = kept_after_spike if potentials[row, step, i] > threshold else beta
                errors[row, step, i] = later[i] = errors[row, step, i] + kept * later[i]
                total[i] += later[i]


@kernel
def backpropagate(
    inputs: Array,
    labels: NDArray[np.int64],
    layers: Layers,
    neuron: Neuron,
    gradients: list[Array],
) -> float:
    """The loss of these rows, summed. Its gradient is added to `gradients`."""
    n_rows, n_steps, _ = inputs.shape
    signals, potentials = [inputs], []
    for layer in layers:
        potentials.append((flat(signals[-1]) @ layer[:-1]).reshape(n_rows, n_steps, -1))
        signals.append(integrate(potentials[-1], layer[-1], neuron))
    loss, errors = cross_entropy(potentials[-1], labels)
    for k in range(len(layers) - 1, -1, -1):
        through_time(errors, potentials[k], neuron, gradients[k][-1])
        before, after = flat(signals[k]), flat(errors)
        if before.shape[1] < after.shape[1]:
            add_to(gradients[k], outer_sum(before, after))
        else:
            add_to(gradients[k], outer_sum(after, before).T)
        if k > 0:
            errors = (after @ layers[k][:-1].T).reshape(n_rows, n_steps, -1)
            through_spikes(errors, potentials[k - 1], neuron[1])
    return loss


@kernel
def batch_gradients(
    inputs: Array,
    labels: NDArray[np.int64],
    layers: Layers,
    neuron: Neuron,
) -> tuple[float, list[Array]]:
    """The mean loss and its gradient, from as many rows at a time as fit in the CPU's cache."""
    size = max(1, 2**16 // (inputs.shape[1] * layers[0].shape[1]))
    loss, gradients = 0.0, [np.zeros_like(layer) for layer in layers]
    for start in range(0, len(inputs), size):
        part = slice(start, start + size)
        loss += backpropagate(inputs[part], labels[part], layers, neuron, gradients)
    return loss / len(inputs), [total / np.float32(len(inputs)) for total in gradients]


@kernel
def adam(weights: Array, gradient: Array, moments: Array, count: int, rate: float) -> None:
    """Update number `count`, in place, with the usual constants. The arrays are flat."""
    step, unbias = np.float32(rate / (1 - 0.9**count)), np.float32((1 - 0.999**count) ** -0.5)
    mean, square = moments[0], moments[1]
    for i in range(len(weights)):
        mean[i] += np.float32(0.1) * (gradient[i] - mean[i])
        square[i] += np.float32(0.001) * (gradient[i] * gradient[i] - square[i])
        weights[i] -= step * mean[i] / (np.sqrt(square[i]) * unbias + np.float32(1e-8))


@kernel
def train(
    inputs: Array,
    labels: NDArray[np.int64],
    batch_size: int,
    rate: float,
    layers: Layers,
    moments: Layers,
    n_updates: int,
    neuron: Neuron,
) -> tuple[float, int]:
    total = 0.0
    for start in range(0, len(inputs), batch_size):
        stop = min(start + batch_size, len(inputs))
        loss, gradients = batch_gradients(inputs[start:stop], labels[start:stop], layers, neuron)
        total += loss * (stop - start)
        n_updates += 1
        for k in range(len(layers)):
            adam(layers[k].reshape(-1), gradients[k].reshape(-1), moments[k], n_updates, rate)
    return total, n_updates
