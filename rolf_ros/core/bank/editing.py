"""Changes of a bank that are neither a prediction nor an update: new states, new hypotheses, and states set anew.

They are rare, so they take and give NumPy's arrays, with one row for each hypothesis. The caller says what becomes of
the sensitivities and the trail, since only it knows what a new state owes to the old one.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from rolf_ros.core.bank.bank import NO_NOISE, Bank, Hypothesis, TailedPrior, Transition
from rolf_ros.core.bank.kalman import Sensitivity
from rolf_ros.core.bank.structure import HEADING_LOST, Structure
from rolf_ros.core.smoothing.trail import Break, first_move, untouched
from rolf_ros.maths.arrays import Array, diagonal, indicator, outer
from rolf_ros.maths.geometry import rotate
from rolf_ros.maths.matrices import Jacobian, Matrix, Vector, identity_rows, jacobian_of, matrix_of, vector_of

_LEAST_WEIGHT = 1e-300  # so that it has a logarithm
_CERTAIN = 1e-12  # a variance that says as much as zero, and can be divided by
_NO_IDEA = 1e12  # a variance that says nothing, and still leaves room to compute


def single(structure: Structure, x: Array, Sigma: Array) -> Bank:
    """One hypothesis that has seen no fault, and has learned nothing."""
    ages = Vector(len(structure.modes))
    counts = Vector(structure.faults)
    bank = Bank(structure, [Hypothesis(vector_of(x), matrix_of(Sigma), structure.start_log_scales(), ages, counts)])
    take_as_priors(bank, range(structure.size))
    if structure.has_fixes:
        forget_learning(bank)
    return bank


def take_as_priors(bank: Bank, entries: Iterable[int]) -> None:
    """Those constants have been set anew. What the leader has of each is now the usual part of its prior."""
    bank.unshare()
    leader = bank.leader()
    far = {entry: constant.far for constant in bank.structure.tails for entry in constant.entries}
    priors = dict(bank.priors)
    for entry in far.keys() & entries:
        usual = max(leader.Sigma.at(entry, entry), _CERTAIN)
        priors[entry] = TailedPrior(leader.x.at(entry), usual, max(far[entry], usual), usual)
        bank.drift.put(entry, 0.0)
    bank.priors = priors


def means(bank: Bank) -> Array:
    return np.array([hypothesis.x.array() for hypothesis in bank.hypotheses])


def covariances(bank: Bank) -> Array:
    return np.array([hypothesis.Sigma.array() for hypothesis in bank.hypotheses])


def start_trail(bank: Bank, stamp: int) -> None:
    bank.unshare()
    for hypothesis in bank.hypotheses:
        hypothesis.trail = first_move(bank.structure.model, hypothesis.gaussian(), stamp)


def extend(bank: Bank, structure: Structure) -> None:
    """Add the states, scales, modes and faults of a new source."""
    bank.unshare()
    old, size, scales = bank.structure.size, structure.size, len(structure.scales)
    for hypothesis in bank.hypotheses:
        hypothesis.x = hypothesis.x.padded(size)
        hypothesis.Sigma = hypothesis.Sigma.resized(size, size)
        hypothesis.Sigma.array()[old:, old:] = np.diag(structure.deviations[old:] ** 2)
        learned = hypothesis.log_scales.array()
        hypothesis.log_scales = structure.start_log_scales()
        hypothesis.log_scales.array()[: len(learned)] = learned
        hypothesis.ages = hypothesis.ages.padded(len(structure.modes))
        hypothesis.counts = hypothesis.counts.padded(structure.faults)
    bank.structure = structure
    bank.drift = bank.drift.padded(size)
    take_as_priors(bank, range(old, size))
    if structure.has_fixes:
        longer = [Sensitivity(each.dx.padded(size), each.dSigma.resized(size, size)) for each in bank.sensitivities]
        bank.sensitivities = longer + _no_sensitivities(scales - len(longer), size)
        bank.information = (bank.information or Matrix(0, 0)).resized(scales, scales)


def _no_sensitivities(count: int, size: int) -> list[Sensitivity]:
    return [Sensitivity(Vector(size), Matrix(size, size)) for _ in range(count)]


def forget_sensitivities(bank: Bank, kept: Array) -> None:
    """Those of the entries that have been set anew, where `kept` is 0."""
    bank.unshare()
    F = jacobian_of(kept)
    for sensitivity in bank.sensitivities:
        sensitivity.transform(F)


def forget_learning(bank: Bank) -> None:
    """The scales stay as they are, and are as unsure as at first."""
    scales = len(bank.structure.scales)
    bank.sensitivities = _no_sensitivities(scales, bank.structure.size)
    bank.information = Matrix(scales, scales)


def forget_lag(bank: Bank) -> None:
    """Make the only lag unobserved again: the position is off by the velocity times it, whatever that was before.

    The first estimates of the velocity would otherwise pass for a change of speed that the fixes saw at once.
    """
    structure = bank.structure
    (lag,) = structure.lags
    transitions = []
    for hypothesis in bank.hypotheses:
        velocity = rotate(structure.model.attitude_at(hypothesis.x), structure.model.velocity(hypothesis.x))
        rows = identity_rows(structure.position, structure.size)
        for axis in structure.position:
            rows.put(axis, lag, velocity[axis] - hypothesis.Sigma.at(axis, lag) / hypothesis.Sigma.at(lag, lag))
        transitions.append(Transition(hypothesis.x.copy(), Jacobian(structure.position, rows), NO_NOISE))
    bank.transform(transitions)


def admit_bias(bank: Bank, variance: float) -> None:
    """Fixes have become far better. Any constant error of the earlier ones is in every position, and can now show."""
    structure = bank.structure
    inflation = Matrix(structure.size, structure.size)
    for axis in structure.position:
        inflation.add_outer(
            vector_of(indicator(structure.size, [first + axis for first in structure.places])), variance
        )
    bank.inflate([inflation] * len(bank.hypotheses), Break('rigid'))


def set_states(bank: Bank, x: Array, Sigma: Array, kept: Array | None = None, step: Break | None = None) -> None:
    """With `kept`, this is a move for the smoother, with that diagonal as its F. Without, it has always been so."""
    bank.unshare()
    for hypothesis, mean, covariance in zip(bank.hypotheses, x, Sigma, strict=True):
        before = hypothesis.copy() if hypothesis.trail is not None else None
        hypothesis.x = vector_of(mean)
        hypothesis.Sigma = matrix_of(covariance)
        if before is not None and kept is not None:
            hypothesis.trail = before.trail_to(hypothesis, bank.structure, kept, step)


def set_leader(bank: Bank, x: Array, Sigma: Array, kept: Array | None = None, step: Break | None = None) -> None:
    """Likewise, and drop all other hypotheses."""
    bank.hypotheses = bank.hypotheses[:1]
    set_states(bank, x[None], Sigma[None], kept, step)
    bank.normalise()


def set_ages(bank: Bank, mode: int, age: float) -> None:
    bank.unshare()
    for hypothesis in bank.hypotheses:
        hypothesis.ages.put(mode, age)


def set_heading_lost(bank: Bank, lost: bool) -> None:
    set_ages(bank, HEADING_LOST, float(lost))


def reweigh(bank: Bank, odds: Sequence[float]) -> None:
    bank.unshare()
    for hypothesis, factor in zip(bank.hypotheses, odds, strict=True):
        hypothesis.weight = max(hypothesis.weight * factor, _LEAST_WEIGHT)
        hypothesis.share *= factor
    bank.normalise()


def continue_trail(bank: Bank, old: Bank, step: Break | None = None) -> None:
    """Make every hypothesis the sequel of the `old` leader, some of whose states have been set anew."""
    before = old.leader()
    if before.trail is None:
        return
    bank.unshare()
    for hypothesis in bank.hypotheses:
        F = untouched(before.gaussian(), hypothesis.gaussian())
        hypothesis.trail = before.trail_to(hypothesis, old.structure, F, step)


def join(bank: Bank, banks: Sequence[Bank], odds: Sequence[float]) -> None:
    """Give `bank` the hypotheses of those. The likeliest bank comes first, and keeps the dominant cluster."""
    order = sorted(range(len(banks)), key=lambda k: -odds[k])
    hypotheses = []
    for k in order:
        for original in banks[k].hypotheses:
            hypothesis = original.copy()
            hypothesis.weight *= odds[k]
            hypothesis.share *= k == order[0]
            hypotheses.append(hypothesis)
    bank.unshare()
    bank.hypotheses = hypotheses
    bank.normalise()


def clone_pose(bank: Bank, clones: Sequence[Sequence[int]]) -> None:
    """Copy the present pose into each of those runs of entries."""
    entries = [entry for clone in clones for entry in clone]
    originals = [original for clone in clones for original in range(len(clone))]
    bank.map(Jacobian(entries, identity_rows(originals, bank.structure.size)), NO_NOISE)


def bound(bank: Bank) -> None:
    """A variance that has run away, as θ's can, would make every later step fail too."""
    Sigma = covariances(bank)
    shrink = np.sqrt(_NO_IDEA / np.maximum(diagonal(Sigma), _NO_IDEA))
    set_states(bank, means(bank), Sigma * outer(shrink))
    if bank.sensitivities:
        forget_learning(bank)
