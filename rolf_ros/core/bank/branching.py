"""One reading meets the bank: each hypothesis branches on each fault, and Bayes' rule weighs the branches.

    p(branch) ∝ p(hypothesis) · p(fault) · Σ_size p(size) · N(e − H Δx; 0, H Σ_branch Hᵀ + R_branch)

Since the source's last reading, fault j is expected mⱼ times. With m = Σ mⱼ, p(no fault) = exp(−m), and
p(fault j) = (1 − exp(−m)) mⱼ / m.

The plausible branches each take one RoLF step, with the inflation and the weight of their fault at its likeliest size.
"""

import math
from collections.abc import Callable
from operator import attrgetter

from rolf_ros.core import faults
from rolf_ros.core.bank import kalman, tails
from rolf_ros.core.bank.bank import Bank, Hypothesis, LeadingStep
from rolf_ros.core.bank.kalman import Innovation, Residual
from rolf_ros.core.bank.structure import STUCK, Structure
from rolf_ros.core.constants import (
    HOLD_ODDS,
    IMPATIENT_JUMP_ODDS,
    MOST_BRANCHES,
    NOISE_RISE,
    OFFSET_EXCESS,
    OFFSET_SHAPE,
    PRIOR_EVENTS,
    PRUNE_THRESHOLD,
    SETTLING_AGE,
    SETTLING_WEIGHT,
    SHORT_OFFSETS,
    SLIP_DOUBT,
    SURPRISE,
    TICK,
)
from rolf_ros.core.faults import Fault
from rolf_ros.core.smoothing.trail import Break
from rolf_ros.maths.geometry import ANY_ANGLE
from rolf_ros.maths.matrices import Jacobian, Matrix, Vector, identity_rows

NONE = -1  # in place of a mode, a scale, a count or an entry
_JUST_BEGUN = 1e-9  # s; the age of a mode
_BY_WEIGHT = attrgetter('log_weight')


class Change:
    """What a fault does to one entry of the state. The fields are those of `Fault`, with deviations squared."""

    def __init__(self, entry: int) -> None:
        self.entry = entry
        self.undoes = 0.0
        self.opens = 0.0
        self.renews = 0.0
        self.steps = 0.0
        self.kicks = 0.0
        self.clears = False
        self.into: int = NONE


class FaultRow:
    """A `Fault` of one source, with its names resolved. `fault_table.py` fills it in."""

    def __init__(self, fault: Fault) -> None:
        self.fault = fault
        self.rate: float = fault.rate
        self.clock: int = fault.per
        self.age: float = fault.age
        self.ignores_position = bool(fault.ignores & faults.POSITION)
        self.ignores_angles = bool(fault.ignores & faults.ORIENTATION)
        self.changes: list[Change] = []
        self.sizes: list[tuple[float, float]] = []  # the variance over the fault's own unit, and its log probability
        self.count: int = NONE  # its place in a hypothesis's counts, if its rate is learned
        self.begins: int = NONE
        self.ends: int = NONE
        self.raises: int = NONE
        self.is_jump = False
        self.is_reviewed: bool = fault.per == faults.PER_REVIEW
        self.is_sudden: bool = not (fault.ends or self.is_reviewed or fault.per == faults.PER_SPEED_CHANGE)
        self.moves_maps: bool = fault.moves_maps
        self.is_slip = bool(fault.undoes)
        self.rose_all_along = bool(fault.raises) and not fault.renews
        self.goes_by_age: bool = fault.per == faults.BY_AGE
        self.was_real: bool = self.goes_by_age and bool(fault.into)


class FaultTable:
    """The faults that one source's reading may show, under some conditions."""

    def __init__(self, rows: list[FaultRow], offset: int, positions: int, name: str, owner: str) -> None:
        self.rows = rows
        self.offset = offset  # the mode in which the source is offset
        self.positions = positions  # so many first rows of the reading are positions
        self.name = name
        self.owner = owner  # its input


class Exposure:
    """How much opportunity there has been for a fault, on each of the clocks of `faults.py`."""

    def __init__(self, now: Vector, before: Vector, tick: float, patience: float) -> None:
        self.now = now  # since the source's last reading
        self.before = before  # until then
        self.tick = tick  # s
        self.patience = patience  # s
        self.ageing = tick  # s by which the reading makes an offset older


class Evidence:
    """One reading, as each hypothesis sees it."""

    def __init__(self, residuals: list[Residual], scales: list[int], table: FaultTable, exposure: Exposure) -> None:
        self.residuals = residuals  # with R at each one's own scales
        self.scales = scales  # of the noise of each row
        self.table = table
        self.exposure = exposure
        self.age = 0.0  # s; how long ago a fault began, on average
        self.kinematics: Callable[[float], list[Jacobian]] | None = None  # each one's Φ over so many seconds
        self.speed_change = 0.0  # of the wheels, if it was sudden
        self.travels = False  # odometry or an accelerometer tells how the robot does
        self.slow_variance = 0.0  # of the position, which is no surprise though the innovation lacks it
        self.mask: Jacobian | None = None  # on the gain
        self.may_be_lone = False  # the source's last readings were believed, and its next will soon follow
        self.waits_for_second = False  # it is also slow, and odometry can carry the estimate until then
        self.holds_out = False  # an offset that is being ignored is to keep the lead


class RankOne:
    """variance · g gᵀ"""

    def __init__(self, g: Vector, variance: float) -> None:
        self.g = g
        self.variance = variance


class Effect:
    """What one fault does to one hypothesis, and to the noise of the reading.

    x ← x + shift,   Σ ← A Σ Aᵀ + fixed + size · sized,   R ← R + fixed_noise + size · sized_noise
    """

    def __init__(self, states: int, rows: int) -> None:
        self.shift = Vector(states)
        self.A: Jacobian | None = None
        self.fixed: list[RankOne] = []
        self.sized: list[RankOne] = []
        self.risen: Matrix | None = None  # a further term of `sized`: a part of Σ, whose noise has been higher
        self.fits: Vector | None = None  # multiplies that part's rows and columns
        self.fixed_noise = Vector(rows)  # diagonals
        self.sized_noise = Vector(rows)

    def apply(self, structure: Structure, hypothesis: Hypothesis, residual: Residual, size: float) -> Residual:
        """Change the hypothesis, and return the reading as it then sees it."""
        structure.model.add_error(hypothesis.x, self.shift)
        Sigma = hypothesis.Sigma
        if self.A is not None:
            self.A.propagate(Sigma)
        for spread in self.fixed:
            Sigma.add_outer(spread.g, spread.variance)
        for spread in self.sized:
            Sigma.add_outer(spread.g, size * spread.variance)
        if self.risen is not None and self.fits is not None:
            part = self.risen.with_columns_scaled(self.fits)
            for i in range(part.height):
                Sigma.add_row(i, part, i, size * NOISE_RISE * self.fits.values[i])

        R = residual.R.copy()
        R.add_to_diagonal(self.fixed_noise, 1.0)
        R.add_to_diagonal(self.sized_noise, size)
        return Residual(self.innovation(residual), residual.H, R)

    def innovation(self, residual: Residual) -> Vector:
        e = residual.e.copy()
        e.add(residual.H.times(self.shift), -1.0)
        return e

    def fixed_part_of_S(self, known: Innovation, Sigma: Matrix) -> Matrix:
        H = known.residual.H
        if self.A is None:
            S = known.S.copy()
        else:
            S = self.A.after(H).sandwich(Sigma)
            S.add(known.residual.R, 1.0)
        for spread in self.fixed:
            S.add_outer(H.times(spread.g), spread.variance)
        S.add_to_diagonal(self.fixed_noise, 1.0)
        return S

    def sized_part_of_S(self, H: Matrix) -> Matrix:
        S = Matrix(H.height, H.height)
        for spread in self.sized:
            S.add_outer(H.times(spread.g), spread.variance)
        if self.risen is not None and self.fits is not None:
            S.add(H.with_columns_scaled(self.fits).sandwich(self.risen), NOISE_RISE)
        S.add_to_diagonal(self.sized_noise, 1.0)
        return S


class Branch:
    """One hypothesis, with one fault or none."""

    def __init__(self, parent: int, log_weight: float) -> None:
        self.parent = parent
        self.log_weight = log_weight
        self.row: FaultRow | None = None
        self.effect: Effect | None = None
        self.size = 0.0  # the likeliest of its fault


class Branches:
    """The plausible ones after their Kalman steps, the likeliest first."""

    def __init__(self, count: int, log_evidence: float, S: Matrix) -> None:
        self.hypotheses: list[Hypothesis] = []
        self.believes = Vector(count)  # 1 for each that takes the reading at its word
        self.shares = Vector(count)  # of the dominant cluster, which the reduction finds
        self.log_evidence = log_evidence  # of the reading, under the whole bank
        self.S = S  # the old leader's, with no fault
        # Of the likeliest:
        self.fault: Fault = faults.NOTHING
        self.inflation = 1.0  # by which its fault widened the prediction of the reading
        self.step: LeadingStep | None = None

    def leading_step(self) -> LeadingStep:
        assert self.step is not None
        return self.step

    def favours(self, evidence: Evidence) -> Vector:
        """A step in the fixes leaves an offset and a jump about as likely. The estimate must not flicker on noise.

        Nor must it follow a lone outlier, which in a slow source is no likelier than a push.
        """
        favours = Vector(len(self.hypotheses))
        for k, hypothesis in enumerate(self.hypotheses):
            age = hypothesis.ages.at(evidence.table.offset) if evidence.holds_out else 0.0
            favours.values[k] = HOLD_ODDS if 0.0 < age < evidence.exposure.patience else 1.0
            if evidence.waits_for_second and hypothesis.rests_on == evidence.table.name:
                favours.values[k] /= HOLD_ODDS
        return favours

    def weight(self) -> float:
        """ω²: the share of the cluster that takes the reading at its word."""
        return min(self.shares.dot(self.believes), 1.0)


def branch(bank: Bank, evidence: Evidence) -> Branches:
    """The bank's hypotheses are used up. `Bank.reduce` gives it new ones."""
    bank.unshare()
    known: list[Innovation] = []
    for k, hypothesis in enumerate(bank.hypotheses):
        known.append(Innovation(evidence.residuals[k], hypothesis.Sigma))
    candidates = weighed(bank, evidence, known)

    best = candidates[0]
    if not math.isfinite(best.log_weight):
        raise OverflowError('no hypothesis has a finite weight')
    total = 0.0
    plausible = []
    for candidate in candidates:
        total += math.exp(candidate.log_weight - best.log_weight)
        if candidate.log_weight - best.log_weight > -PRUNE_THRESHOLD:
            plausible.append(candidate)
    first = known[0]
    plausible = plausible[:MOST_BRANCHES]
    branches = Branches(len(plausible), best.log_weight + math.log(total), first.S)
    _take_steps(bank, evidence, known, plausible, branches)
    return branches


def weighed(bank: Bank, evidence: Evidence, known: list[Innovation]) -> list[Branch]:
    """All the branches that are worth computing, the likeliest first. A sudden fault is tried only after a surprise."""
    rows = len(evidence.scales)
    surprise = rows + SURPRISE * math.sqrt(2 * rows)
    Phi: list[Jacobian] = []
    candidates = []
    for k, hypothesis in enumerate(bank.hypotheses):
        innovation = known[k]
        expected = expected_faults(hypothesis, bank.leader(), evidence.table, evidence.exposure)
        total = expected.sum()
        log_weight = math.log(hypothesis.weight)
        candidates.append(Branch(k, _comparable(log_weight - total + innovation.log_likelihood)))

        for number, row in enumerate(evidence.table.rows):
            if expected.values[number] == 0.0 or (row.is_sudden and innovation.distance < surprise):
                continue
            if row.is_reviewed and k > 0:  # the leader's branch stands for those of all
                continue
            if not Phi and evidence.kinematics is not None:
                Phi = evidence.kinematics(evidence.age)
            log_chance = math.log(expected.values[number]) + math.log(-math.expm1(-total) / total)
            candidate = Branch(k, log_weight + log_chance)
            candidate.row = row
            _weigh(candidate, row, _effect(bank, hypothesis, row, evidence, innovation, Phi[k]), innovation, hypothesis)
            candidates.append(candidate)
    candidates.sort(key=_BY_WEIGHT, reverse=True)
    return candidates


def _comparable(log_weight: float) -> float:
    return -math.inf if math.isnan(log_weight) else log_weight


def expected_faults(hypothesis: Hypothesis, leader: Hypothesis, table: FaultTable, exposure: Exposure) -> Vector:
    """How often each fault is expected since the last reading.

    A rate has a Gamma prior, and each hypothesis counts what it takes to have happened. So the patience with a step
    is posterior odds: it grows for a sensor whose steps have come back, and shrinks for a robot that is carried.
    Only that of slips falls below its prior, or after a calm hour a jump would be as likely as an outlier.

    After N such faults in the exposure E, the rate is max(r₀, (N₀ + N) / (N₀ / r₀ + E)), with N₀ = PRIOR_EVENTS.
    """
    prior_events = PRIOR_EVENTS
    has_no_patience = exposure.patience < TICK
    age = 0.0 if table.offset == NONE else hypothesis.ages.values[table.offset]
    expected = Vector(len(table.rows))
    for number, row in enumerate(table.rows):
        if row.ends >= 0 and not hypothesis.is_in(row.ends):
            continue
        if row.is_slip and row.begins >= 0 and hypothesis.is_in(row.begins):
            continue
        if (row.is_slip or row.begins == STUCK) and hypothesis.is_in(STUCK):
            continue

        rate = 0.0 if row.is_slip else row.rate
        if row.count >= 0:
            events = hypothesis.counts.values[row.count] + prior_events
            rate = max(rate, events / (prior_events / row.rate + exposure.before.values[row.clock]))
        count = rate * exposure.now.values[row.clock]
        if row.is_jump and has_no_patience:
            count *= IMPATIENT_JUMP_ODDS
        if row.goes_by_age and age > 0.0:
            count *= _offset_hazard(age + exposure.ageing, exposure.patience) - _offset_hazard(age, exposure.patience)
            # Once the step has been followed, the doubt must end. The way back is kept, but faint.
            is_settling = age > SETTLING_AGE * exposure.patience and hypothesis.weight > SETTLING_WEIGHT
            if row.was_real and is_settling and not leader.is_in(table.offset):
                count += exposure.ageing
        expected.values[number] = count
    return expected


def _offset_hazard(age: float, patience: float) -> float:
    """−log of the chance that an offset lasts so long.

    That is 1 / (1 + k (q τ + (1 − q) τ⁴)), with τ = age / patience: log-logistic, with a share q of very short ones.
    Offsets begin 1 + k times as often as jumps, so at the patience the two are equally likely.
    """
    ratio = age / max(patience, TICK)
    short = SHORT_OFFSETS
    return math.log1p(OFFSET_EXCESS * (short * ratio + (1 - short) * math.pow(ratio, OFFSET_SHAPE)))


def _weigh(candidate: Branch, row: FaultRow, effect: Effect, known: Innovation, hypothesis: Hypothesis) -> None:
    """Multiply its weight by the likelihood of the reading, summed over the sizes of its fault."""
    e = effect.innovation(known.residual)
    fixed = effect.fixed_part_of_S(known, hypothesis.Sigma)
    sized = effect.sized_part_of_S(known.residual.H)
    terms = Vector(len(row.sizes))
    for number, (size, log_prior) in enumerate(row.sizes):
        S = fixed.copy()
        S.add(sized, size)
        terms.values[number] = log_prior + kalman.log_likelihood(e, S)

    best = terms.largest()
    total = 0.0
    for number in range(terms.size):
        total += math.exp(terms.values[number] - terms.values[best])
    candidate.effect = effect
    candidate.size = row.sizes[best][0]
    candidate.log_weight = _comparable(candidate.log_weight + terms.values[best] + math.log(total))


def _effect(
    bank: Bank, hypothesis: Hypothesis, row: FaultRow, evidence: Evidence, known: Innovation, Phi: Jacobian
) -> Effect:
    R = known.residual.R
    effect = Effect(hypothesis.x.size, R.height)
    positions = evidence.table.positions

    # A step of the position has no size of its own. It is at least as large as a surprise.
    step = 0.0
    for i in range(positions):
        step += SURPRISE**2 * (known.S.at(i, i) / positions + evidence.slow_variance / positions)

    for i in range(R.height):
        if row.ignores_position and i < positions:
            effect.sized_noise.values[i] = step
        if row.ignores_angles and i >= positions:
            effect.fixed_noise.values[i] = ANY_ANGLE
        if evidence.scales[i] == row.raises:
            effect.sized_noise.values[i] += NOISE_RISE * R.at(i, i)

    if row.changes:
        _move(effect, bank.structure, hypothesis.x, row, evidence, Phi, step)
    if row.rose_all_along and row.raises >= 0 and bank.sensitivities:
        _raise_all_along(effect, hypothesis.Sigma, bank.sensitivities[row.raises].dSigma)
    return effect


def _move(
    effect: Effect, structure: Structure, x: Vector, row: FaultRow, evidence: Evidence, Phi: Jacobian, step: float
) -> None:
    """x ← x + G w. A fault began a while ago, so a change of velocity has moved the pose since.

    So each column of G is g = (1 at its entry) + since, with since = (Φ − I) there. w is what the fault undoes and
    clears, and a draw of what it opens, steps and kicks. The time is unsure, which adds a third of (since · w)².
    """
    ages = max(row.age, evidence.age) / evidence.age
    undone = Vector(x.size)
    way = Vector(x.size)
    columns: dict[int, Vector] = {}  # of A − I
    for change in row.changes:
        since = _moved_since(structure, Phi, change.entry, ages)
        g = _column_of_G(structure, change.entry, since, row.moves_maps)
        undone.add(g, change.undoes * evidence.speed_change)
        way.add(since, change.undoes * evidence.speed_change)
        if change.clears:
            column = Vector(x.size)
            column.add(g, -1.0)
            way.add(since, -x.values[change.entry])
            if change.into != NONE:
                since_into = _moved_since(structure, Phi, change.into, ages)
                column.add(_column_of_G(structure, change.into, since_into, row.moves_maps), 1.0)
                way.add(since_into, x.values[change.entry])
            effect.shift.add(column, x.values[change.entry])
            columns[change.entry] = column

        if row.moves_maps and (change.entry in structure.heading or change.into in structure.heading):
            _loosen_maps(effect, structure, x)

        renewed = change.renews * evidence.slow_variance
        risen = renewed * NOISE_RISE / 2 if row.raises >= 0 else 0.0
        _append(effect.fixed, g, change.opens + renewed)
        _append(effect.sized, g, change.steps * step + change.kicks + risen)
        _append(effect.sized, since, change.kicks / 3)

    effect.shift.add(undone, 1.0)
    _append(effect.fixed, undone, SLIP_DOUBT if row.is_slip else 0.0)
    _append(effect.fixed, way, 1 / 3 if row.is_slip or columns else 0.0)
    if columns:
        effect.A = _with_columns(columns, x.size)


def _loosen_maps(effect: Effect, structure: Structure, x: Vector) -> None:
    """A map is held where it was last read. A turn of any size swings that place round the robot."""
    for first in structure.maps[0]:
        squared_radius = (x.values[first] - x.values[0]) ** 2 + (x.values[first + 1] - x.values[1]) ** 2
        for axis in range(2):
            g = Vector(x.size)
            g.values[first + axis] = 1.0
            _append(effect.fixed, g, squared_radius)


def _moved_since(structure: Structure, Phi: Jacobian, entry: int, ages: float) -> Vector:
    """How a unit change of one entry has moved the others, in so many times the age that Φ spans."""
    since = Vector(structure.size)
    for i in range(Phi.rows.height):
        since.values[i] = (Phi.rows.at(i, entry) - (i == entry)) * ages
    structure.add_to_clones(since)
    return since


def _column_of_G(structure: Structure, entry: int, since: Vector, moves_maps: bool) -> Vector:
    g = Vector(structure.size)
    g.values[entry] = 1.0
    structure.add_to_clones(g)
    g.add(since, 1.0)
    for i in range(structure.robot.pose_size if moves_maps else 0):
        for other in structure.maps[i]:
            g.values[other] += g.values[i]
    return g


def _append(spreads: list[RankOne], g: Vector, variance: float) -> None:
    if variance != 0.0:
        spreads.append(RankOne(g, variance))


def _with_columns(columns: dict[int, Vector], size: int) -> Jacobian:
    """The identity, with those added to its columns."""
    entries: list[int] = []
    for i in range(size):
        for column in columns.values():
            if column.values[i] != 0.0:
                entries.append(i)
                break
    rows = identity_rows(entries, size)
    for j, column in columns.items():
        for k, i in enumerate(entries):
            rows.row(k)[j] += column.values[i]
    return Jacobian(entries, rows)


def _raise_all_along(effect: Effect, Sigma: Matrix, part: Matrix) -> None:
    """The part is the leader's, and is no more than the whole of any other hypothesis's variance."""
    fits = Vector(Sigma.height)
    for i in range(fits.size):
        fits.values[i] = math.sqrt(min(max(Sigma.at(i, i) / max(part.at(i, i), 1e-300), 0.0), 1.0))
    effect.risen = part
    effect.fits = fits


def _limit_rise(bank: Bank, hypothesis: Hypothesis, row: FaultRow, effect: Effect, size: float) -> None:
    """Keep each constant with a heavy tail well within its prior.

    A variance that grew to its prior while the mean stayed would pass for evidence without bounds.
    """
    if effect.risen is None or effect.fits is None:
        return
    for entry in bank.priors:
        room = tails.prior_variance(bank, entry) / 2 - hypothesis.Sigma.at(entry, entry)
        gain = max(NOISE_RISE * size * effect.risen.at(entry, entry), 1e-300)
        effect.fits.values[entry] = min(effect.fits.values[entry], math.sqrt(max(room, 0.0) / gain))


def _take_steps(
    bank: Bank, evidence: Evidence, known: list[Innovation], plausible: list[Branch], branches: Branches
) -> None:
    """A branch with a fault is made from a copy of its parent. The one with none is the parent itself."""
    innovations: list[Innovation] = []
    for candidate in plausible:
        hypothesis = bank.hypotheses[candidate.parent]
        innovation = known[candidate.parent]
        if candidate.row is not None and candidate.effect is not None:
            parent = hypothesis
            hypothesis = parent.copy()
            _limit_rise(bank, parent, candidate.row, candidate.effect, candidate.size)
            residual = candidate.effect.apply(bank.structure, hypothesis, innovation.residual, candidate.size)
            innovation = Innovation(residual, hypothesis.Sigma)
            _note_fault(hypothesis, candidate.row, candidate.size)
            if parent.trail is not None and candidate.row.fault.moves_the_state:
                A = candidate.effect.A or Jacobian([], Matrix(0, parent.x.size))
                hypothesis.trail = parent.trail_to(
                    hypothesis, bank.structure, A.array(), _break(candidate.row, evidence)
                )
        branches.hypotheses.append(hypothesis)
        innovations.append(innovation)

    log_priors = [math.log(each.weight) for each in bank.hypotheses]
    best = plausible[0]
    if best.row is not None:
        branches.fault = best.row.fault
        branches.inflation = _inflation(known[0], branches.hypotheses[0].Sigma)

    total = 0.0
    for k, candidate in enumerate(plausible):
        hypothesis = branches.hypotheses[k]
        K = bank.step(hypothesis, innovations[k], evidence.mask)
        hypothesis.weight = math.exp(candidate.log_weight - best.log_weight)
        total += hypothesis.weight
        has_gained = candidate.log_weight - branches.log_evidence > log_priors[candidate.parent]
        _note_support(hypothesis, candidate.row, evidence, has_gained or k == 0)
        if evidence.table.offset != NONE and hypothesis.is_in(evidence.table.offset):
            hypothesis.ages.values[evidence.table.offset] += evidence.exposure.ageing
        elif candidate.row is None or not (candidate.row.ignores_position or candidate.row.ignores_angles):
            branches.believes.values[k] = 1.0
        if k == 0:
            branches.step = _leading_step(best, hypothesis, innovations[0], K, evidence)
    for hypothesis in branches.hypotheses:
        hypothesis.weight /= total


def _note_fault(hypothesis: Hypothesis, row: FaultRow, size: float) -> None:
    if row.raises >= 0 and not row.fault.is_once:
        hypothesis.log_scales.values[row.raises] += math.log(1 + NOISE_RISE * size)
    if row.count >= 0:
        hypothesis.counts.values[row.count] += 1.0
    if row.ends >= 0:
        hypothesis.ages.values[row.ends] = 0.0
    if row.begins >= 0 and not hypothesis.is_in(row.begins):
        hypothesis.ages.values[row.begins] = _JUST_BEGUN


def _note_support(hypothesis: Hypothesis, row: FaultRow | None, evidence: Evidence, has_gained: bool) -> None:
    """A sudden fault rests on one reading, until a later one of that source makes it likelier with no further fault."""
    source = evidence.table.name
    if row is None or not row.is_sudden:
        if hypothesis.rests_on == source and has_gained:
            hypothesis.rests_on = ''
    elif (row.changes or row.raises >= 0) and evidence.may_be_lone:
        hypothesis.rests_on = source


def _inflation(known: Innovation, Sigma: Matrix) -> float:
    predicted = known.S.trace() - known.residual.R.trace()
    return max(1.0, known.residual.H.sandwich(Sigma).trace() / max(predicted, 1e-300))


def _leading_step(
    best: Branch, hypothesis: Hypothesis, innovation: Innovation, K: Matrix, evidence: Evidence
) -> LeadingStep:
    residual = evidence.residuals[best.parent]
    leading = LeadingStep(innovation, K, hypothesis.log_scales.copy(), residual.R.diagonal(), evidence.scales)
    if best.row is not None and best.effect is not None:
        leading.A = best.effect.A
        if best.row.raises >= 0 and not best.row.fault.is_once:
            leading.raised = best.row.raises
            leading.rise = 1 + NOISE_RISE * best.size
    return leading


def _break(row: FaultRow, evidence: Evidence) -> Break:
    """Where the fault's step of the pose belongs: as a rule, since the last reading, which holds the track."""
    fault = row.fault
    owner = evidence.table.owner
    if fault.into == 'pose':
        return Break('shift', mode=evidence.table.name + fault.ends, fault=fault.name, sensor=owner)
    if fault.per == faults.AT_START:
        return Break('rigid', math.inf, fault=fault.name, sensor=owner)
    if fault.steps or fault.begins == faults.OFFSET:
        return Break('rigid', evidence.age, fault=fault.name, sensor=owner)
    return Break('ramp', 2 * evidence.age, fault=fault.name, sensor=owner)
