"""The order of the state vector. Each part asks for its entries by name, so no index is written down anywhere."""

from collections.abc import Sequence

import numpy as np

from rolf_ros.core.geometry import Array


class Layout:
    """Named slices of the state, each with its start variance and its process noise per second."""

    def __init__(self) -> None:
        self.slices: dict[str, slice] = {}
        self.start_variance: list[float] = []
        self.process_noise: list[float] = []

    def __len__(self) -> int:
        return len(self.start_variance)

    def add(self, name: str, variance: Sequence[float], noise: float = 0.0) -> slice:
        """Append one entry for each start variance."""
        self.slices[name] = slice(len(self), len(self) + len(variance))
        self.start_variance += variance
        self.process_noise += [noise] * len(variance)
        return self.slices[name]

    def indices(self, *names: str) -> list[int]:
        """The entries of those names that the state has."""
        return [i for name in names if name in self.slices for i in range(len(self))[self.slices[name]]]

    def basis(self, *names: str) -> Array:
        """The rows of the identity that pick those entries."""
        return np.eye(len(self))[self.indices(*names)]
