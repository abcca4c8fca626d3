"""Heavy-tailed priors. A constant is near its usual value on most robots, and far from it on a few:

    p(θ) = (1 − TAIL_CHANCE) N(μ, usual) + TAIL_CHANCE N(μ, far)

The bank runs with one Gaussian prior N(μ, s) between those. Dividing the posterior N(m, P) by it leaves the likelihood
of all readings so far, which has the information J = 1 / P − 1 / s and the slope h = (m − μ) / P at μ. So any other s
can be put in afterwards, as if it had held from the start:

    P′ = 1 / (J + 1 / s′)      m′ = μ + P′ h      evidence ∝ √(P′ / s′) exp(P′ h² / 2)

A suspected constant thus gathers its evidence while it is all but zero, and is closed again if that fades.
"""

import math

from rolf_ros.core.bank.bank import Bank, Hypothesis, TailedPrior
from rolf_ros.core.constants import TAIL_CHANCE, X2, X3, X4
from rolf_ros.maths.matrices import Matrix, Vector

_LEAST_CHANGE = 0.1  # share of the leader's variance; a smaller change is not worth the arithmetic
_MOST_LOG_ODDS = 50.0


class Likelihood:
    """Of one constant, under one hypothesis. Its `drift` since the start adds to the variance of any prior."""

    def __init__(self, prior: TailedPrior, drift: float, mean: float, variance: float) -> None:
        self.drift = drift
        self.information: float = max(1 / max(variance, 1e-300) - 1 / (prior.variance + drift), 0.0)
        self.slope: float = (mean - prior.mean) / max(variance, 1e-300) if self.information > 0.0 else 0.0

    def variance(self, prior_variance: float) -> float:
        """Of the posterior."""
        return 1 / (self.information + 1 / (prior_variance + self.drift))

    def log_evidence(self, prior_variance: float) -> float:
        variance = self.variance(prior_variance)
        return (math.log(variance / (prior_variance + self.drift)) + variance * self.slope * self.slope) / 2


def likelihood(bank: Bank, hypothesis: Hypothesis, entry: int) -> Likelihood:
    mean = hypothesis.x.values[entry]
    return Likelihood(bank.priors[entry], bank.drift.values[entry], mean, hypothesis.Sigma.at(entry, entry))


def review(bank: Bank, entries: list[int]) -> None:
    """Give the entries of one constant the prior that the readings so far call for."""
    calibrated = _log_evidence(bank, entries, X3**2, 0.0) + math.log(X4 * (1 - TAIL_CHANCE))
    usual = _log_evidence(bank, entries, 1.0, 0.0) + math.log((1 - X4) * (1 - TAIL_CHANCE))
    far = _log_evidence(bank, entries, 0.0, 1.0) + math.log(TAIL_CHANCE)
    near = _log_sum(calibrated, usual)
    is_calibrated = math.exp(calibrated - near)
    is_far = max(math.exp(far - _log_sum(near, far)) - TAIL_CHANCE, 0.0) / (1 - TAIL_CHANCE)  # none without evidence

    for entry in entries:
        prior: TailedPrior = bank.priors[entry]
        seen = likelihood(bank, bank.leader(), entry)
        # With this variance of the posterior, its mean is that of the mixture.
        wanted = is_calibrated * seen.variance(X3**2 * prior.usual) + (1 - is_calibrated) * seen.variance(prior.usual)
        wanted = is_far * seen.variance(prior.far) + (1 - is_far) * wanted
        if abs(wanted / seen.variance(prior.variance) - 1) > _LEAST_CHANGE:
            variance = 1 / max(1 / wanted - seen.information, 1e-300) - seen.drift
            _replace_prior(bank, entry, min(max(variance, X3**2 * prior.usual), prior.far))


def _log_evidence(bank: Bank, entries: list[int], usual: float, far: float) -> float:
    """For the prior with those shares of the two variances, against the present one, over all hypotheses."""
    total = -math.inf
    for k, hypothesis in enumerate(bank.hypotheses):
        if k >= X2:
            break
        term = math.log(hypothesis.weight)
        for entry in entries:
            prior: TailedPrior = bank.priors[entry]
            seen = likelihood(bank, hypothesis, entry)
            term += seen.log_evidence(usual * prior.usual + far * prior.far) - seen.log_evidence(prior.variance)
        total = _log_sum(total, term)
    return total


def _log_sum(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


def _replace_prior(bank: Bank, entry: int, variance: float) -> None:
    bank.unshare()
    prior: TailedPrior = bank.priors[entry]
    gains = []
    for hypothesis in bank.hypotheses:
        seen = likelihood(bank, hypothesis, entry)
        _revise(bank, hypothesis, entry, seen, seen.variance(variance), seen.slope)
        gains.append(seen.log_evidence(variance) - seen.log_evidence(prior.variance))
    most = max(gains)
    for k, hypothesis in enumerate(bank.hypotheses):
        factor = math.exp(max(gains[k] - most, -_MOST_LOG_ODDS))
        hypothesis.weight *= factor
        hypothesis.share *= factor
    bank.normalise()
    bank.priors = {**bank.priors, entry: TailedPrior(prior.mean, prior.usual, prior.far, variance)}


def limit_rise(bank: Bank, hypothesis: Hypothesis, part: Matrix, rise: float, fits: Vector) -> None:
    """Σ is to gain `rise` times a `part`, with its rows and columns scaled by `fits`. Keep each constant well within
    its prior: a variance that grew to that while the mean stayed would pass for evidence without bounds."""
    for entry in bank.priors:
        prior: TailedPrior = bank.priors[entry]
        room = (prior.variance + bank.drift.values[entry]) / 2 - hypothesis.Sigma.at(entry, entry)
        gain = max(rise * part.at(entry, entry), 1e-300)
        fits.values[entry] = min(fits.values[entry], math.sqrt(max(room, 0.0) / gain))


def _revise(bank: Bank, hypothesis: Hypothesis, entry: int, seen: Likelihood, variance: float, slope: float) -> None:
    """Give one constant a new posterior. The regression of the state on it says how its error has spread."""
    prior: TailedPrior = bank.priors[entry]
    before = seen.variance(prior.variance)
    regression = hypothesis.Sigma.column(entry)
    regression.scale(1 / max(regression.values[entry], before))
    hypothesis.Sigma.add_outer(regression, variance - before)
    regression.scale(variance * slope - before * seen.slope)
    bank.structure.model.add_error(hypothesis.x, regression)
