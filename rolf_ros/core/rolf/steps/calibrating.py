"""Starting a sensor's constants from what is already known of them."""

from collections.abc import Iterator

from rolf_ros.core.layout import State
from rolf_ros.core.priors import GIVEN_SHARE, SAME_RUN, Prior, Priors
from rolf_ros.core.rolf.belief import Belief


def with_priors(belief: Belief, priors: Priors, before: Belief | None = None) -> Belief:
    """For the constants that `before` lacked; or for all. They must not be correlated with anything yet."""
    found = list(_matches(belief, priors, before))
    if not found:
        return belief
    x, Sigma, slices = belief.bank.x.copy(), belief.bank.Sigma.copy(), belief.structure.model.layout.slices
    for state, prior in found:
        i = slices[state.name].start
        x[:, i], Sigma[:, i, i] = _moments(state, prior)
    return belief._replace(bank=belief.bank.with_states(x, Sigma))


def _matches(belief: Belief, priors: Priors, before: Belief | None) -> Iterator[tuple[State, Prior]]:
    had = before.structure.model.layout.slices if before else {}
    met = {*before.slots, *before.parked} if before else set()
    for state in (state for state in belief.structure.model.layout.states if state.noise):
        for owner, known in priors.items() if state.name not in had else ():
            if state.name.startswith(f'{owner}.') and (prior := known.get(state.name.removeprefix(f'{owner}.'))):
                yield state, prior
        for (owner, landmark), slot in belief.slots.items():
            is_new = (owner, landmark) not in met and state.name.startswith(f'{slot.name}.')
            if is_new and (prior := priors[owner].get(f'{state.name.removeprefix(f"{slot.name}.")}.{landmark}')):
                yield state, prior


def _moments(state: State, prior: Prior) -> tuple[float, float]:
    """It has drifted with age, until it is as unsure as if it had never been learned."""
    value, variance = prior.value, prior.deviation**2
    if state.name.endswith('scale'):
        value, variance = 1 / value - 1, variance / value**4
    drift = state.noise * prior.age + (GIVEN_SHARE * state.deviation) ** 2 * (prior.age > SAME_RUN)
    return value, max(variance, min(variance + drift, state.deviation**2))
