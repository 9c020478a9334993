"""A small perceptron, trained afresh from the examples at each stroke.

Its first layer is linear, so each level's share of it is worked out at that level's own resolution and then
enlarged. That makes a pixel cost a tenth of what a forest would.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32, one_hot, softmax
from seglab.core.jit import kernel
from seglab.raster import PROFILE
from seglab.raster.classifier.filters import MARGIN, Columns

# Hidden units: at least this many, and this many for each class up to a limit.
_UNITS = 24
_UNITS_PER_CLASS = 3
_MOST_UNITS = 128
# Adam's steps, the examples in each, its rate at the start, and the weight decay.
_STEPS = 200
_BATCH = 256
_RATE = 0.03
_DECAY = 3e-3
# Added to each variance of the colours before whitening, as a share of their sum.
_WHITENING_FLOOR = 0.002
# Each example is perturbed by this much: in contrast, in brightness, and in each standardised feature.
_CONTRAST = 0.15
_BRIGHTNESS = 0.15
_NOISE = 0.5
# Strokes keep away from boundaries. So this share of the examples is given another's surroundings, from some
# level up: by this much more at each level, up to a limit.
_MIXED = 0.6
_MIXING_STEP = 0.3
_MOST_MIXING = 0.8
# And this share is given the energy of this share of the image that is most on edges. In a lesson only from
# this many levels up, since fine texture carries over better than brightness does.
_BESIDE_EDGES = 0.25
_EDGES = 0.3
_FINEST_TAUGHT = 2
# Strokes say little of how common a class is. Its share of the image counts too, above this floor.
_PRIOR_FLOOR = 0.003
# That prior takes at most this share of the margin that a class has on its own examples, or that class could vanish.
_MOST_OF_MARGIN = 0.8


@dataclass(frozen=True, eq=False)
class Perceptron:
    """A network with one hidden layer of rectified units, and a prior for each class."""

    # (features, units) and (units, classes).
    hidden: Array
    hidden_bias: Array
    output: Array
    output_bias: Array
    columns: Columns
    # The log of each class's prior. They are added once the log-odds have been smoothed.
    priors: Array

    def log_odds(self, features: Array) -> Array:
        """Return the (pixels, classes) log-odds of (pixels, features) rows."""
        return as_float32(np.maximum(features @ self.hidden + self.hidden_bias, 0) @ self.output + self.output_bias)

    def log_odds_in(self, levels: list[Array]) -> Array:
        """Return (classes, H, W) log-odds from each level's planes, finest first. Their margin is removed."""
        coarser: Array = np.empty((len(self.hidden_bias), levels[-1].shape[1], levels[-1].shape[2]), np.float32)
        coarser[:] = self.hidden_bias[:, None, None]
        weights = [as_float32(self.hidden[self.columns.levels == one].T) for one in np.unique(self.columns.levels)]
        rows = np.empty((2, levels[0].shape[2] + 2 * MARGIN), np.float32)
        for planes, own in zip(levels[:0:-1], weights[:0:-1]):
            sums = np.empty((len(coarser), *planes.shape[1:]), np.float32)
            _add_level(planes, own, coarser, rows[0], sums)
            coarser = sums
        height, width = (side - 2 * MARGIN for side in levels[0].shape[1:])
        log_odds = np.empty((len(self.output_bias), height, width), np.float32)
        _finish(levels[0], weights[0], coarser, self.output, self.output_bias, rows, log_odds)
        return log_odds


def trained(
    examples: list[Array], weights: list[Array], sample: Array, columns: Columns, *, is_lesson: bool
) -> Perceptron:
    """Return a perceptron fitted to each class's weighted examples. `sample` represents the whole image."""
    random = np.random.default_rng(0)
    labels = np.repeat(np.arange(len(examples)), list(map(len, examples)))
    shares = np.concatenate([own / own.sum() for own in weights if len(own)])
    rows = np.vstack(examples)
    centre, basis = _standardising(np.vstack([sample, rows[:: 1 + 4 * len(rows) // len(sample)]]), columns)
    drawn = random.choice(len(rows), _STEPS * _BATCH // 6, p=shares / shares.sum())
    augmented = _augmented(rows[drawn], columns, random)
    _put_beside_edges(augmented, sample, columns, random, _FINEST_TAUGHT if is_lesson else 0)
    inputs = (augmented - centre) @ basis
    hidden, output = _fitted(inputs, one_hot(labels[drawn], len(examples)), random)
    into_units = as_float32(basis @ hidden[:-1])
    bias = as_float32(hidden[-1] - centre @ into_units)
    classifier = Perceptron(into_units, bias, as_float32(output[:-1]), output[-1].copy(), columns, 0 * output[-1])
    margins = np.array([_median_margin(classifier.log_odds(own), number) for number, own in enumerate(examples)])
    priors = np.maximum(_log_priors(classifier.log_odds(sample)), -_MOST_OF_MARGIN * margins)
    return dataclasses.replace(classifier, priors=as_float32(priors))


def colour_axes(colours: Array) -> tuple[Array, Array]:
    """Return the variances of some colours along their principal axes, largest first, and those axes as columns."""
    centred = (colours - colours.mean(axis=0)).astype(np.float64)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(colours))
    return np.maximum(variances[::-1], 0), axes[:, ::-1]


def _standardising(rows: Array, columns: Columns) -> tuple[Array, Array]:
    """Return the centre and the matrix that standardise each feature, and whiten each level's colours."""
    basis = np.diag(1 / (rows.std(axis=0) + 1e-3))
    for level in np.unique(columns.levels):
        own = np.flatnonzero((columns.levels == level) & (columns.channels >= 0))
        variances, axes = colour_axes(rows[:, own])
        basis[np.ix_(own, own)] = axes / np.sqrt(variances + _WHITENING_FLOOR * variances.sum() + 1e-6)
    return rows.mean(axis=0), as_float32(basis)


def _augmented(rows: Array, columns: Columns, random: np.random.Generator) -> Array:
    """Return the rows augmented: in contrast, in brightness, and by mixing in the coarse levels of other rows."""
    contrast, brightness = random.standard_normal((2, len(rows), 1), np.float32)
    rows = rows * (1 + contrast * as_float32(_CONTRAST * columns.powers))
    rows += brightness * as_float32(_BRIGHTNESS * (columns.channels >= 0))
    levels = columns.levels - columns.levels[0]
    mixing = np.clip((levels - np.array([[0], [1], [2], [np.inf]])) * _MIXING_STEP, 0, _MOST_MIXING)
    kinds = np.where(random.random(len(rows)) < _MIXED, random.integers(3, size=len(rows)), 3)
    return as_float32(rows + as_float32(mixing)[kinds] * (rows[::-1] - rows))


def _put_beside_edges(rows: Array, sample: Array, columns: Columns, random: np.random.Generator, finest: int) -> None:
    """Give some rows the texture of edges, in place. Otherwise a rough class takes a halo round every edge."""
    by_edge = np.argsort(-sample[:, columns.names.index(f"edges at level {columns.levels[0] + 1}")], kind="stable")
    moved = np.flatnonzero(random.random(len(rows)) < _BESIDE_EDGES)
    edges = sample[random.choice(by_edge[: 1 + int(len(sample) * _EDGES)], len(moved))]
    is_raised = (columns.powers < 1) & (columns.levels >= columns.levels[0] + finest)
    rows[moved] = np.where(is_raised, np.maximum(rows[moved], edges), rows[moved])


def _fitted(inputs: Array, wanted: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """Return the weights of both layers, fitted by Adam, with their biases in the last rows."""
    (count, features), classes, batch = inputs.shape, wanted.shape[1], _BATCH
    units = min(max(_UNITS, _UNITS_PER_CLASS * classes), _MOST_UNITS)
    inputs = np.hstack([inputs, np.ones((count, 1), np.float32)])
    noise = np.float32(_NOISE) * random.standard_normal((4 * batch, features + 1), np.float32)
    noise[:, -1] = 0
    size = (features + 1) * units
    weights, gradient, mean, square = np.zeros((4, size + (units + 1) * classes), np.float32)
    hidden, output = weights[:size].reshape(-1, units), weights[size:].reshape(-1, classes)
    of_hidden, of_output = gradient[:size].reshape(-1, units), gradient[size:].reshape(-1, classes)
    for layer in (hidden, output):
        layer[:-1] = random.normal(0, 0.5 / np.sqrt(len(layer)), layer[:-1].shape)
    for step, offset in enumerate(random.integers(3 * batch, size=_STEPS)):
        start = step * batch % (count - batch + 1)
        given = inputs[start : start + batch] + noise[offset : offset + batch]
        active = np.maximum(given @ hidden, 0)
        errors = active @ output[:-1]
        _to_errors(errors, output[-1], wanted[start : start + batch], of_output[-1])
        np.matmul(active.T, errors, out=of_output[:-1])
        np.matmul(given.T, (errors @ output[:-1].T) * (active > 0), out=of_hidden)
        rate = _RATE * min(1, 2 * (1 - step / _STEPS))
        _adam_step(weights, gradient, mean, square, step + 1, rate, _DECAY)
    return hidden, output


def _median_margin(log_odds: Array, number: int) -> float:
    others = np.delete(log_odds, number, axis=1)
    return max(float(np.median(log_odds[:, number] - others.max(axis=1))), 0) if others.size else 0.0


def _log_priors(log_odds: Array) -> Array:
    priors: Array = np.zeros(log_odds.shape[1], np.float32)
    for _ in range(5):
        priors = PROFILE["classifier"]["class shares"] * np.log(softmax(log_odds + priors).mean(axis=0) + _PRIOR_FLOOR)
    return as_float32(priors - priors.max())


@kernel
def _to_errors(outputs: Array, bias: Array, wanted: Array, sums: Array) -> None:
    """Turn the outputs into the gradient of the mean cross-entropy, in place."""
    sums[:] = 0
    for row in range(len(outputs)):
        own = outputs[row]
        highest, total = np.float32(-1e30), np.float32(0)
        for number in range(len(own)):
            highest = max(highest, own[number] + bias[number])
        for number in range(len(own)):
            own[number] = np.exp(max(own[number] + bias[number] - highest, np.float32(-20)))
            total += own[number]
        for number in range(len(own)):
            own[number] = (own[number] / total - wanted[row, number]) / len(outputs)
            sums[number] += own[number]


@kernel
def _adam_step(
    weights: Array, gradient: Array, mean: Array, square: Array, step: int, rate: float, decay: float
) -> None:
    rate *= np.sqrt(1 - 0.99**step) / (1 - 0.9**step)
    for at in range(len(weights)):
        slope = gradient[at] + decay * weights[at]
        mean[at] += 0.1 * (slope - mean[at])
        square[at] += 0.01 * (slope * slope - square[at])
        weights[at] -= rate * mean[at] / (np.sqrt(square[at]) + 1e-6)


@kernel
def _sum_row(planes: Array, weights: Array, coarser: Array, y: int, between: Array, row: Array) -> None:
    """Fill `row` with one unit's input: from the level's own planes, and from the coarser levels, upsampled."""
    near, far = np.float32(0.75), np.float32(0.25)
    own = (y + MARGIN) // 2
    nearer, farther = coarser[own, MARGIN // 2 - 1 :], coarser[own + 2 * (y % 2) - 1, MARGIN // 2 - 1 :]
    for x in range(len(row) // 2 + 2):
        between[x] = near * nearer[x] + far * farther[x]
    for x in range(len(row) // 2):
        row[2 * x] = near * between[x + 1] + far * between[x]
        row[2 * x + 1] = near * between[x + 1] + far * between[x + 2]
    for first in range(0, len(planes) - 3, 4):
        a, b, c, d = planes[first, y], planes[first + 1, y], planes[first + 2, y], planes[first + 3, y]
        of_a, of_b, of_c, of_d = weights[first], weights[first + 1], weights[first + 2], weights[first + 3]
        for x in range(len(row)):
            row[x] += of_a * a[x] + of_b * b[x] + of_c * c[x] + of_d * d[x]
    for number in range(len(planes) // 4 * 4, len(planes)):
        a, of_a = planes[number, y], weights[number]
        for x in range(len(row)):
            row[x] += of_a * a[x]


@kernel
def _add_level(planes: Array, weights: Array, coarser: Array, between: Array, sums: Array) -> None:
    for y in range(planes.shape[1]):
        for unit in range(len(weights)):
            _sum_row(planes, weights[unit], coarser[unit], y, between, sums[unit, y])


@kernel
def _finish(
    planes: Array, weights: Array, coarser: Array, output: Array, bias: Array, rows: Array, log_odds: Array
) -> None:
    """Add the finest level to the hidden units, and apply the output layer. `rows` are two rows of scratch space."""
    between, row = rows[0], rows[1, : planes.shape[2]]
    inner = row[MARGIN:]
    for y in range(log_odds.shape[1]):
        for number in range(len(log_odds)):
            log_odds[number, y] = bias[number]
        for unit in range(len(weights)):
            _sum_row(planes, weights[unit], coarser[unit], y + MARGIN, between, row)
            for number in range(len(log_odds)):
                sums, weight = log_odds[number, y], output[unit, number]
                for x in range(len(sums)):
                    sums[x] += weight * max(inner[x], np.float32(0))
