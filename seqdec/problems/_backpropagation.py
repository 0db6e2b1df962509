"""The kernels of a sigmoid network.

Units are numbered so that each comes after those that feed it, and the last is the estimate. Unit j
has the weights x[starts[j]] to x[starts[j + 1] − 1], and weight e is on unit feeds[e]'s output.
"""

import numpy as np

from seqdec._checks import Array, Integers


def forward(
    feeds: Integers,
    starts: Integers,
    steepness: float,
    x: Array,
    features: Array,
    w: Array,
    outputs: Array,
) -> None:
    """Every unit's output, Powell's (5.30) to (5.35)."""
    inputs, paths = features.shape[1], x.shape[1]
    for path in range(paths):
        outputs[0, path] = 1.0
        for i in range(inputs):
            outputs[1 + i, path] = features[int(w[0, path]), i]
    for j in range(1 + inputs, len(outputs)):
        for path in range(paths):
            outputs[j, path] = 0.0
        for e in range(starts[j], starts[j + 1]):
            feed = feeds[e]
            for path in range(paths):
                outputs[j, path] += x[e, path] * outputs[feed, path]
        if j < len(outputs) - 1:
            for path in range(paths):
                outputs[j, path] = 1 / (1 + np.exp(-steepness * outputs[j, path]))


def loss(outputs: Array, targets: Array, w: Array, out: Array) -> None:
    for path in range(out.size):
        out[path] = (outputs[-1, path] - targets[int(w[0, path])]) ** 2 / 2


def backward(
    feeds: Integers,
    starts: Integers,
    steepness: float,
    x: Array,
    targets: Array,
    w: Array,
    outputs: Array,
    errors: Array,
    out: Array,
) -> None:
    """The gradient, (5.37) to (5.47). `errors` receives ∂F/∂(each unit's weighted sum)."""
    last, paths = len(outputs) - 1, x.shape[1]
    for j in range(last):
        for path in range(paths):
            errors[j, path] = 0.0
    for path in range(paths):
        errors[last, path] = outputs[last, path] - targets[int(w[0, path])]
    for j in range(last, 0, -1):
        if j < last:
            for path in range(paths):
                errors[j, path] *= _slope(steepness, outputs[j, path])
        for e in range(starts[j], starts[j + 1]):
            feed = feeds[e]
            for path in range(paths):
                out[e, path] = errors[j, path] * outputs[feed, path]
                errors[feed, path] += errors[j, path] * x[e, path]


def curvature(
    feeds: Integers,
    starts: Integers,
    steepness: float,
    x: Array,
    outputs: Array,
    errors: Array,
    scratch: Array,
    out: Array,
) -> None:
    """The Hessian. Its row k is the derivative of both passes with respect to weight k."""
    last = len(outputs) - 1
    d_sums, d_outputs, d_errors = scratch[0], scratch[1], scratch[2]
    for path in range(x.shape[1]):
        for k in range(x.shape[0]):
            for j in range(last + 1):
                d_sums[j] = d_errors[j] = 0.0
                for e in range(starts[j], starts[j + 1]):
                    d_sums[j] += x[e, path] * d_outputs[feeds[e]]
                    d_sums[j] += outputs[feeds[e], path] if e == k else 0.0
                d_outputs[j] = d_sums[j] * _slope(steepness, outputs[j, path]) if j < last else 0.0
            d_errors[last] = d_sums[last]
            for j in range(last, 0, -1):
                error = errors[j, path]
                if j < last:
                    d_errors[j] *= _slope(steepness, outputs[j, path])
                    d_errors[j] += error * steepness * (1 - 2 * outputs[j, path]) * d_sums[j]
                for e in range(starts[j], starts[j + 1]):
                    feed = feeds[e]
                    out[k, e, path] = d_errors[j] * outputs[feed, path] + error * d_outputs[feed]
                    d_errors[feed] += d_errors[j] * x[e, path] + (error if e == k else 0.0)


def _slope(steepness: float, output: float) -> float:
    """σ′, from the value of σ."""
    return steepness * output * (1 - output)
