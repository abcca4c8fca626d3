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
from rolf_ros.maths.matrices import Matrix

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
    narrow_ = 0.0
    usual_ = 0.0
    far_ = 0.0
    for entry in entries:
        prior: TailedPrior = bank.priors[entry]
        seen = likelihood(bank, bank.leader(), entry)
        narrow_ += seen.log_evidence(prior.usual * X3**2)
        usual_ += seen.log_evidence(prior.usual)
        far_ += seen.log_evidence(prior.far)
    most_ = max(narrow_, usual_, far_)
    narrow_ = X4 * (1 - TAIL_CHANCE) * math.exp(narrow_ - most_)
    usual_ = (1 - X4) * (1 - TAIL_CHANCE) * math.exp(usual_ - most_)
    far_ = TAIL_CHANCE * math.exp(far_ - most_)
    share = max(far_ / (far_ + usual_ + narrow_) - TAIL_CHANCE, 0.0) / (1 - TAIL_CHANCE)  # none without evidence
    narrow_ = narrow_ / max(narrow_ + usual_, 1e-300)
    for entry in entries:
        prior = bank.priors[entry]
        seen = likelihood(bank, bank.leader(), entry)
        # With this variance of the posterior, its mean is that of the mixture.
        usual_ = (1 - narrow_) * seen.variance(prior.usual) + narrow_ * seen.variance(prior.usual * X3**2)
        wanted = (1 - share) * usual_ + share * seen.variance(prior.far)
        if abs(wanted / seen.variance(prior.variance) - 1) > _LEAST_CHANGE:
            variance = 1 / max(1 / wanted - seen.information, 1e-300) - seen.drift
            _replace_prior(bank, entry, min(max(variance, prior.usual * X3**2), prior.far))


def _log_bayes_factor(bank: Bank, entries: list[int]) -> float:
    """For the far prior against the usual one, over all hypotheses."""
    far = -math.inf
    usual = -math.inf
    for hypothesis in bank.hypotheses:
        if X2 and hypothesis is not bank.leader():
            continue
        under_far = math.log(hypothesis.weight)
        under_usual = under_far
        for entry in entries:
            prior: TailedPrior = bank.priors[entry]
            seen = likelihood(bank, hypothesis, entry)
            now = seen.log_evidence(prior.variance)
            under_far += seen.log_evidence(prior.far) - now
            under_usual += seen.log_evidence(prior.usual) - now
        far = _log_sum(far, under_far)
        usual = _log_sum(usual, under_usual)
    return min(far - usual, _MOST_LOG_ODDS)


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


def discount(bank: Bank, hypothesis: Hypothesis, part: Matrix, rise: float) -> None:
    """The noise behind that `part` of the leader's Σ has been higher all along, so the readings have shown less."""
    for entry in bank.priors:
        prior: TailedPrior = bank.priors[entry]
        seen = likelihood(bank, hypothesis, entry)
        by_noise = seen.information * seen.variance(prior.variance) ** 2  # the rest of the variance is by the prior
        if by_noise > 0.0:
            factor = 1 + rise * min(max(part.at(entry, entry) / by_noise, 0.0), 1.0)
            variance = 1 / (seen.information / factor + 1 / (prior.variance + seen.drift))
            _revise(bank, hypothesis, entry, seen, variance, seen.slope / factor)


def _revise(bank: Bank, hypothesis: Hypothesis, entry: int, seen: Likelihood, variance: float, slope: float) -> None:
    """Give one constant a new posterior. The regression of the state on it says how its error has spread."""
    prior: TailedPrior = bank.priors[entry]
    before = seen.variance(prior.variance)
    regression = hypothesis.Sigma.column(entry)
    regression.scale(1 / max(regression.values[entry], before))
    hypothesis.Sigma.add_outer(regression, variance - before)
    regression.scale(variance * slope - before * seen.slope)
    bank.structure.model.add_error(hypothesis.x, regression)
