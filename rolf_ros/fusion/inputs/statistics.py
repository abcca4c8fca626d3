"""The running figures of one input."""

from dataclasses import dataclass

from rolf_ros.core.records import SECOND, Update

SHORTEST_PATIENCE = SECOND
FIRST_PATIENCE = 30 * SECOND  # until the period is known
PERIODS_OF_PATIENCE = 3
AVERAGED = 20  # gaps in the period, and measurements in the recent weight


@dataclass(slots=True)
class InputStatistics:
    received: int = 0
    fused: int = 0
    outliers: int = 0
    total_weight: float = 0.0
    recent_weight: float = 1.0
    inflation: float = 1.0
    noise_scale: float = 1.0
    heard_at: int | None = None
    period: float = 0.0  # ns
    gaps: int = 0
    total_gap: int = 0

    def hear(self, now: int) -> None:
        self.received += 1
        if self.heard_at is not None:
            gap = now - self.heard_at
            self.gaps += 1
            self.total_gap += gap
            if gap > SHORTEST_PATIENCE and self.gaps > 3:
                gap = min(gap, self.patience)  # an outage says little about the period
            self.period += (gap - self.period) / (self.gaps if self.gaps < AVERAGED else AVERAGED)
        self.heard_at = now

    def weigh(self, update: Update, accepted: bool) -> None:
        if accepted:
            self.fused += 1
        else:
            self.outliers += 1
        self.total_weight += update.weight
        self.recent_weight += (update.weight - self.recent_weight) / AVERAGED
        self.inflation, self.noise_scale = update.inflation, update.noise_scale

    @property
    def patience(self) -> int:
        """After this long in silence the input is stale."""
        return max(SHORTEST_PATIENCE, round(PERIODS_OF_PATIENCE * self.period)) if self.gaps else FIRST_PATIENCE

    @property
    def mean_weight(self) -> float | None:
        weighed = self.fused + self.outliers
        return self.total_weight / weighed if weighed else None

    @property
    def mean_rate(self) -> float | None:
        return self.gaps * SECOND / self.total_gap if self.total_gap else None
