"""Heavy-tailed priors. A constant θ is usual, smaller because its driver zeroes it, or on a few robots far off:

    p(θ) = (1 − chance) (N(μ, zeroed) + N(μ, usual)) / 2 + chance N(μ, far)

The bank runs with one Gaussian prior N(μ, s). Dividing the posterior N(m, P) by it leaves the likelihood of all
readings so far, which has the information J = 1 / P − 1 / s and the slope h = (m − μ) / P at μ. So any other s can be
put in afterwards, as if it had held from the start:

    P′ = 1 / (J + 1 / s′)      m′ = μ + P′ h      evidence ∝ √(P′ / s′) exp(P′ h² / 2)

The leader's evidence weighs the parts of the mixture, and s′ is the one that gives its mean. With c the regression of
the state on the constant, x ← x + (m′ − m) c and Σ ← Σ + (P′ − P) c cᵀ.

A suspected constant thus gathers its evidence while it is all but zero, and is closed again if that fades.
"""

import math

from rolf_ros.core.bank.bank import Bank, Hypothesis, TailedPrior
from rolf_ros.core.bank.structure import TailedConstant
from rolf_ros.core.constants import GATE, SURPRISE
from rolf_ros.maths.matrices import Matrix, Vector

_LEAST_CHANGE = 0.1  # share of the leader's variance; a smaller change is not worth the arithmetic
_LEAST_LOG_ODDS = -50.0  # so that a weight keeps a logarithm
_NO_VARIANCE = 1e-300


class Likelihood:
    """Of one constant. Its `drift` since the start adds to the variance of any prior."""

    def __init__(self, prior: TailedPrior, drift: float, mean: float, variance: float) -> None:
        self.prior = prior
        self.drift = drift
        self.information: float = max(1 / max(variance, _NO_VARIANCE) - 1 / (prior.variance + drift), 0.0)
        self.slope: float = (mean - prior.mean) / max(variance, _NO_VARIANCE) if self.information > 0.0 else 0.0

    def variance(self, s: float) -> float:
        """Of the posterior."""
        return 1 / (self.information + 1 / (s + self.drift))

    def log_odds(self, s: float) -> float:
        """Of that prior, against the present one."""
        before = self.variance(self.prior.variance)
        after = self.variance(s)
        narrowing = after / (s + self.drift) * (self.prior.variance + self.drift) / before
        return (math.log(narrowing) + (after - before) * self.slope * self.slope) / 2

    def is_plausible(self) -> bool:
        """A value beyond even the tail comes from an error of the model, or of its linearisation."""
        return (self.variance(self.prior.far) * self.slope) ** 2 < GATE**2 * self.prior.far

    def regression(self, Sigma: Matrix, entry: int) -> Vector:
        """Of the state on the constant. It says how an error in that has spread, over the whole past."""
        regression = Sigma.column(entry)
        regression.scale(1 / max(regression.values[entry], self.variance(self.prior.variance)))
        return regression

    def change(self, s: float) -> float:
        """Of the posterior's variance, under that prior. Its mean changes by this times the slope."""
        return self.variance(s) - self.variance(self.prior.variance)


def review(bank: Bank, constant: TailedConstant) -> None:
    """Give it the prior that the leader's readings call for."""
    entries = constant.entries
    for entry in entries:
        if _has_stepped(bank, entry):
            bank.unshare()
            bank.drift.values[entry] += bank.priors[entry].far
        if not _likelihood(bank, bank.leader(), entry).is_plausible():
            return
    first: TailedPrior = bank.priors[entries[0]]
    narrow = constant.zeroed if first.mean == 0.0 else 1.0  # a given value has its own deviation
    usual = _log_odds(bank, entries, 1.0, 0.0)
    zeroed = usual if narrow == 1.0 else _log_odds(bank, entries, narrow, 0.0)
    near = _log_sum(zeroed, usual)
    is_zeroed = math.exp(zeroed - near)
    near += math.log((1 - constant.chance) / 2)
    far = _log_odds(bank, entries, 0.0, 1.0) + math.log(constant.chance)
    is_far = math.exp(far - _log_sum(near, far))
    is_far = max(is_far - constant.chance, 0.0) / (1 - constant.chance)  # none without evidence

    for entry in entries:
        seen = _likelihood(bank, bank.leader(), entry)
        prior = seen.prior
        # With this variance of the posterior, its mean is that of the mixture.
        wanted = is_zeroed * seen.variance(narrow * prior.usual) + (1 - is_zeroed) * seen.variance(prior.usual)
        wanted = is_far * seen.variance(prior.far) + (1 - is_far) * wanted
        if abs(wanted / seen.variance(prior.variance) - 1) > _LEAST_CHANGE:
            variance = 1 / max(1 / wanted - seen.information, _NO_VARIANCE) - seen.drift
            _replace_prior(bank, entry, min(max(variance, narrow * prior.usual), prior.far))


def prior_variance(bank: Bank, entry: int) -> float:
    """What the constant's variance would be with no readings."""
    prior: TailedPrior = bank.priors[entry]
    return prior.variance + bank.drift.values[entry]


def _has_stepped(bank: Bank, entry: int) -> bool:
    """Whether a fault has widened it, or moved it farther than the readings could have. That counts as drift."""
    prior: TailedPrior = bank.priors[entry]
    leader = bank.leader()
    most = prior_variance(bank, entry)
    variance = leader.Sigma.at(entry, entry)
    is_far = (leader.x.values[entry] - prior.mean) ** 2 > SURPRISE**2 * most
    return variance > 2 * most or (variance > most / 2 and is_far)


def _likelihood(bank: Bank, hypothesis: Hypothesis, entry: int) -> Likelihood:
    mean = hypothesis.x.values[entry]
    return Likelihood(bank.priors[entry], bank.drift.values[entry], mean, hypothesis.Sigma.at(entry, entry))


def _log_odds(bank: Bank, entries: list[int], usual: float, far: float) -> float:
    """Of the prior with those shares of the two variances. The entries are correlated, so each follows the last."""
    leader = bank.leader()
    x = Vector(len(entries))
    Sigma = Matrix(x.size, x.size)
    for i, entry in enumerate(entries):
        x.values[i] = leader.x.values[entry]
        for j, other in enumerate(entries):
            Sigma.put(i, j, leader.Sigma.at(entry, other))

    total = 0.0
    for i, entry in enumerate(entries):
        seen = Likelihood(bank.priors[entry], bank.drift.values[entry], x.values[i], Sigma.at(i, i))
        variance = usual * seen.prior.usual + far * seen.prior.far
        total += seen.log_odds(variance)
        if i + 1 < x.size:
            regression = seen.regression(Sigma, i)
            Sigma.add_outer(regression, seen.change(variance))
            x.add(regression, seen.change(variance) * seen.slope)
    return total


def _log_sum(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


def _replace_prior(bank: Bank, entry: int, variance: float) -> None:
    """In every hypothesis, whose weight changes by its own evidence."""
    bank.unshare()
    log_odds = Vector(len(bank.hypotheses))
    for k, hypothesis in enumerate(bank.hypotheses):
        seen = _likelihood(bank, hypothesis, entry)
        if k > 0 and not seen.is_plausible():
            log_odds.values[k] = -math.inf
            continue
        change = seen.change(variance)
        regression = seen.regression(hypothesis.Sigma, entry)
        if change > 0.0:
            _spare_the_others(bank, hypothesis, entry, regression, change)
        hypothesis.Sigma.add_outer(regression, change)
        slope = seen.slope
        if change < 0.0 and seen.information == 0.0:  # a value that no reading supports returns to the prior's
            slope = (hypothesis.x.values[entry] - seen.prior.mean) / prior_variance(bank, entry)
        regression.scale(change * slope)
        bank.structure.model.add_error(hypothesis.x, regression)
        log_odds.values[k] = seen.log_odds(variance)
    most = log_odds.values[log_odds.largest()]
    for k, hypothesis in enumerate(bank.hypotheses):
        factor = math.exp(max(log_odds.values[k] - most, _LEAST_LOG_ODDS))
        hypothesis.weight *= factor
        hypothesis.share *= factor
    bank.normalise()
    prior: TailedPrior = bank.priors[entry]
    bank.priors = {**bank.priors, entry: TailedPrior(prior.mean, prior.usual, prior.far, variance)}


def _spare_the_others(bank: Bank, hypothesis: Hypothesis, entry: int, regression: Vector, change: float) -> None:
    """A wider prior cannot leave another constant less sure than its own prior, as a gain mask may imply."""
    for other in bank.priors:
        room = prior_variance(bank, other) - hypothesis.Sigma.at(other, other)
        most = math.sqrt(max(room, 0.0) / change)
        if other != entry:
            regression.values[other] = min(max(regression.values[other], -most), most)
