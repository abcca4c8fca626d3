"""A caller's Λ and Ω in the default method's prediction: Σ ← Λ F Σ Fᵀ Λᵀ + Ω Q Ωᵀ."""

import numpy as np

from rolf_ros.core.bank.bank import Hypothesis, Noise, Transition
from rolf_ros.core.records import Prediction
from rolf_ros.maths.arrays import Array, sandwich
from rolf_ros.maths.matrices import Jacobian, matrix_of


def prediction_of(transition: Transition, hypothesis: Hypothesis) -> Prediction:
    """As a caller's functions see it."""
    Q = _unscaled(transition)
    for scale, part in _parts(transition).items():
        Q += hypothesis.scale(scale) * part
    return Prediction(transition.x.array().copy(), transition.F.array(), Q)


def inflated(transitions: list[Transition], Lambda: Array | None, Omega: Array | None) -> list[Transition]:
    """None is the identity. Either may mix all the states, so the matrices become full."""
    every = list(range(transitions[0].x.size))
    noises: dict[Noise, Noise] = {}  # hypotheses that are near the leader share its noise
    result = []
    for transition in transitions:
        F, noise, unscaled = transition.F, transition.noise, transition.unscaled
        if Lambda is not None:
            F = Jacobian(every, matrix_of(Lambda @ F.array()))
        if Omega is not None:
            if noise not in noises:
                blocks = {scale: matrix_of(sandwich(Omega, part)) for scale, part in _parts(transition).items()}
                noises[noise] = Noise(every, blocks, [], 0.0)
            noise = noises[noise]
            unscaled = matrix_of(sandwich(Omega, _unscaled(transition)))
        result.append(Transition(transition.x, F, noise, unscaled))
    return result


def _parts(transition: Transition) -> dict[int, Array]:
    """Q, by scale."""
    noise, size = transition.noise, transition.x.size
    parts = {scale: np.zeros((size, size)) for scale in {*noise.blocks, *(walk.scale for walk in noise.walks)}}
    for scale, block in noise.blocks.items():
        parts[scale][np.ix_(noise.entries, noise.entries)] = block.array()
    for walk in noise.walks:
        parts[walk.scale][walk.entry, walk.entry] += walk.variance * noise.seconds
    return parts


def _unscaled(transition: Transition) -> Array:
    Q = np.zeros((transition.x.size,) * 2)
    if transition.unscaled is not None:
        Q[np.ix_(transition.noise.entries, transition.noise.entries)] = transition.unscaled.array()
    return Q
