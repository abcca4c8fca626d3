"""Two curves that would lie on one another if the set-up were right."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rolf_ros.maths.arrays import Array

TELLING = 0.3  # share of the largest difference, over which another axis gets its plot too


class Curve(NamedTuple):
    name: str
    time: Array
    values: Array  # NaN breaks it
    is_scattered: bool = False  # it is drawn as points


class Comparison(NamedTuple):
    title: str
    unit: str
    suspect: Curve
    reference: Curve

    @property
    def difference(self) -> float:
        """One that a quarter of the time exceeds."""
        expected = np.interp(self.suspect.time, self.reference.time, self.reference.values)
        differences = abs(self.suspect.values - expected)
        return float(np.nanquantile(differences, 0.75)) if np.isfinite(differences).any() else 0.0

    def divided(self, gain: float) -> 'Comparison':
        """With the suspect as its remedy would leave it."""
        mend = f'divided by {gain:.4g}' if gain > 1 else f'multiplied by {1 / gain:.4g}'
        suspect = self.suspect._replace(name=f'{self.suspect.name}, {mend}', values=self.suspect.values / gain)
        return self._replace(title=f'{self.title}, with the factor taken out', suspect=suspect)


def by_axis(title: str, unit: str, suspect: Curve, reference: Curve, axes: str = 'xyz') -> list[Comparison]:
    """Of two curves of vectors. `title` has a place for the axis."""
    found = []
    for axis in axes:
        one, other = (each._replace(values=each.values[:, 'xyz'.index(axis)]) for each in (suspect, reference))
        found.append(Comparison(title.format(axis), unit, one, other))
    return telling(found)


def telling(found: Sequence[Comparison]) -> list[Comparison]:
    """Those in which the two differ most, the worst first."""
    ranked = sorted(found, key=lambda each: -each.difference)
    return [each for each in ranked if each.difference >= TELLING * ranked[0].difference]
