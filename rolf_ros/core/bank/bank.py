"""The hypotheses, how they move and are kept few, and the one Gaussian that stands for them.

A prediction or an update also carries the leader's sensitivities along, and extends the smoother's trail.
`editing.py` has the changes that are neither.

The branches of each reading would multiply, so `reduce` keeps a few:

1. Cluster. Two poses D σ apart have the nearness (1 + D² / (n CLUSTER_WIDTH))⁻², in n dimensions. The centre is the
   branch with the most probability near it. A branch's share of the dominant cluster is its probability times its
   nearness to the centre.
2. Prune. A branch within `ELSEWHERE` σ of the best adds little, and is dropped already at `NEAR_PRUNE_THRESHOLD`.
3. Merge. Branches with the same active faults are merged by moment matching, if their divergence is under
   `MERGE_THRESHOLD`.
4. Cap. At most 6 + `RIVALS` stay, and only `LOOK_ALIKES` of them may be near the best and lighter than `FAINT`.
"""

import math

from rolf_ros.core.bank import kalman, unobservable
from rolf_ros.core.bank.kalman import Innovation, Residual, Sensitivity, Slopes
from rolf_ros.core.bank.structure import HEADING_LOST, MODES, PROCESS_SCALE, TURN_PROCESS_SCALE, Structure
from rolf_ros.core.constants import (
    BELIEVED,
    CLUSTER_WIDTH,
    ELSEWHERE,
    FAINT,
    LOOK_ALIKES,
    MERGE_THRESHOLD,
    NEAR_PRUNE_THRESHOLD,
    RIVALS,
    STALE_SENSITIVITIES,
    STRAIGHT_HEADING,
)
from rolf_ros.core.smoothing.trail import AnyScene, Break, Gaussian, Move
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.matrices import Jacobian, Matrix, Vector, vector_of

HEADINGS = 6  # that an unknown one is split into: each is within 30° of the truth, where an EKF converges
_NO_VARIANCE = 1e-12
_NO_TURN = 3e-3  # rad; a smaller correction of the heading is not worth turning Σ for


class Hypothesis:
    """One history of faults, and the Gaussian that follows from it."""

    def __init__(self, x: Vector, Sigma: Matrix, log_scales: Vector, ages: Vector, counts: Vector) -> None:
        self.weight = 1.0  # those of a bank sum to 1
        self.share = 1.0  # of the dominant cluster; these too
        self.x = x
        self.Sigma = Sigma
        self.log_scales = log_scales  # of each kind of noise
        self.ages = ages  # above 0 while a mode is on; for an offset, its age in s
        self.counts = counts  # how often each fault of each source has happened
        self.rests_on = ''  # the source whose last reading alone has suggested its newest fault
        self.trail: Move | None = None  # only for the smoother

    def copy(self) -> 'Hypothesis':
        other = Hypothesis(
            self.x.copy(), self.Sigma.copy(), self.log_scales.copy(), self.ages.copy(), self.counts.copy()
        )
        other.weight = self.weight
        other.share = self.share
        other.rests_on = self.rests_on
        other.trail = self.trail
        return other

    def scale(self, number: int) -> float:
        return math.exp(self.log_scales.values[number])

    def is_in(self, mode: int) -> bool:
        return self.ages.values[mode] > 0.0

    def is_published(self) -> bool:
        """Every outlier leaves a faint hypothesis that it was right. That counts once a second reading agrees."""
        return not self.rests_on or self.share > BELIEVED

    def gaussian(self) -> Gaussian:
        return Gaussian(self.x.array().copy(), self.Sigma.array().copy())

    def modes(self, structure: Structure) -> tuple[str, ...]:
        return tuple([name for mode, name in enumerate(structure.modes) if self.is_in(mode)])

    def trail_to(
        self,
        after: 'Hypothesis',
        structure: Structure,
        F: Array,
        step: Break | None,
        stamp: int | None = None,
        scene: AnyScene | None = None,
    ) -> Move:
        """Its trail, one move on."""
        modes = self.modes(structure)
        return Move(self.trail, structure.model, self.gaussian(), F, after.gaussian(), stamp, modes, scene, step)


class Walk:
    """Noise on one entry alone, which a scale multiplies."""

    def __init__(self, scale: int, entry: int, variance: float) -> None:
        self.scale = scale
        self.entry = entry
        self.variance = variance


class Noise:
    """Q = Σₛ λₛ Qₛ, with λₛ the scales. Qₛ is a block over some entries, and `seconds` times some random walks."""

    def __init__(self, entries: list[int], blocks: dict[int, Matrix], walks: list[Walk], seconds: float) -> None:
        self.entries = entries
        self.blocks = blocks  # by scale
        self.walks = walks
        self.seconds = seconds

    def add_to(self, hypothesis: Hypothesis) -> None:
        for scale, block in self.blocks.items():
            hypothesis.Sigma.add_block(self.entries, block, hypothesis.scale(scale))
        for walk in self.walks:
            hypothesis.Sigma.row(walk.entry)[walk.entry] += hypothesis.scale(walk.scale) * walk.variance * self.seconds

    def add_walks_to(self, variances: Vector, leader: Hypothesis) -> None:
        for walk in self.walks:
            variances.values[walk.entry] += leader.scale(walk.scale) * walk.variance * self.seconds

    def add_parts_to(self, sensitivities: list[Sensitivity], leader: Hypothesis) -> None:
        for scale, block in self.blocks.items():
            sensitivity = sensitivities[scale]
            sensitivity.dSigma.add_block(self.entries, block, leader.scale(scale))
        for walk in self.walks:
            sensitivity = sensitivities[walk.scale]
            sensitivity.dSigma.row(walk.entry)[walk.entry] += leader.scale(walk.scale) * walk.variance * self.seconds


NO_NOISE = Noise([], {}, [], 0.0)


class Transition:
    """x ← f(x) + w for one hypothesis: the new x, the Jacobian F, and the noise."""

    def __init__(self, x: Vector, F: Jacobian, noise: Noise, unscaled: Matrix | None = None) -> None:
        self.x = x
        self.F = F
        self.noise = noise
        self.unscaled = unscaled  # a further part of Q, over the entries of the noise

    def apply(self, hypothesis: Hypothesis) -> None:
        """Σ ← F Σ Fᵀ + Q"""
        hypothesis.x = self.x
        self.F.propagate(hypothesis.Sigma)
        self.noise.add_to(hypothesis)
        if self.unscaled is not None:
            hypothesis.Sigma.add_block(self.noise.entries, self.unscaled, 1.0)

    def errors(self, before: Hypothesis, count: int) -> tuple[list[float], list[float]]:
        """What the first entries gain: the variances of their noise, and the deviations that the other states cause.

        F and the noise must begin with those entries.
        """
        by_others = self.F.rows.resized(count, self.F.rows.width)
        for i in range(count):
            for j in range(count):
                by_others.put(i, j, 0.0)
        caused = by_others.sandwich(before.Sigma)
        variances = Vector(count)
        for i in range(count):
            for scale, block in self.noise.blocks.items():
                variances.values[i] += before.scale(scale) * block.at(i, i)
            if self.unscaled is not None:
                variances.values[i] += self.unscaled.at(i, i)
        return variances.head(count), [math.sqrt(abs(caused.at(i, i))) for i in range(count)]


class Mixture:
    """The mean of the dominant cluster, and the second moment of the published hypotheses about it."""

    def __init__(self, x: Vector, Sigma: Matrix) -> None:
        self.x = x
        self.Sigma = Sigma
        self.elsewhere = 0.0  # the probability of those that put the robot in another place
        self.heading_lost = 0.0  # that of those whose heading is unknown


class TailedPrior:
    """Of one entry; see `tails.py`. All but the mean are variances. It is never changed."""

    def __init__(self, mean: float, usual: float, far: float, variance: float) -> None:
        self.mean = mean
        self.usual = usual
        self.far = far
        self.variance = variance  # that the bank is running with


class Bank:
    """The first hypothesis is the likeliest of the dominant cluster, and is called the leader.

    A copy shares the hypotheses until either bank changes. So every change begins with `unshare`.
    """

    def __init__(self, structure: Structure, hypotheses: list[Hypothesis]) -> None:
        self.structure = structure
        self.hypotheses = hypotheses
        self.sensitivities: list[Sensitivity] = []  # one for each scale, once there are fixes to learn from
        self.information: Matrix | None = None  # about the scales, from those fixes
        self.priors: dict[int, TailedPrior] = {}  # by entry, of the constants that have a heavy tail
        self.drift = Vector(structure.size)  # the variance that each has gained since it was given that prior
        self._is_shared = False
        self._mixture: Mixture | None = None

    def copy(self) -> 'Bank':
        other = Bank(self.structure, self.hypotheses)
        other.sensitivities = self.sensitivities
        other.information = self.information
        other.priors = self.priors
        other.drift = self.drift
        other._mixture = self._mixture
        other._is_shared = True
        self._is_shared = True
        return other

    def unshare(self) -> None:
        self._mixture = None
        if self._is_shared:
            self.hypotheses = [each.copy() for each in self.hypotheses]
            self.sensitivities = [each.copy() for each in self.sensitivities]
            self.drift = self.drift.copy()
            self._is_shared = False

    def leader(self) -> Hypothesis:
        return self.hypotheses[0]

    def probability_of(self, mode: int) -> float:
        total = 0.0
        for hypothesis in self.hypotheses:
            if hypothesis.is_in(mode):
                total += hypothesis.weight
        return total

    def likeliest_in(self, mode: int) -> Hypothesis:
        best = self.leader()
        for hypothesis in self.hypotheses:
            if hypothesis.is_in(mode) and (hypothesis.weight > best.weight or not best.is_in(mode)):
                best = hypothesis
        return best

    def heading_is_unsure(self) -> bool:
        """Whether that of any hypothesis is unsure enough for the curvature of its error to matter."""
        for hypothesis in self.hypotheses:
            for i in self.structure.heading:
                if hypothesis.Sigma.at(i, i) > STRAIGHT_HEADING:
                    return True
        return False

    def has_lost_heading(self) -> bool:
        """Whether any hypothesis has."""
        return self.probability_of(HEADING_LOST) > 0.0

    def transform(self, transitions: list[Transition], stamp: int | None = None, scene: AnyScene | None = None) -> None:
        """Move each hypothesis by its own transition. With no `stamp`, that takes no time."""
        self.unshare()
        for k, hypothesis in enumerate(self.hypotheses):
            transition = transitions[k]
            before = None if hypothesis.trail is None else hypothesis.copy()
            transition.apply(hypothesis)
            if before is not None:
                F = transition.F.array()
                F = F.diagonal().copy() if transition.F.is_diagonal else F
                hypothesis.trail = before.trail_to(hypothesis, self.structure, F, None, stamp, scene)
        transition = transitions[0]
        transition.noise.add_walks_to(self.drift, self.leader())
        for sensitivity in self.sensitivities:
            sensitivity.transform(transition.F)
        if self.sensitivities:
            transition.noise.add_parts_to(self.sensitivities, self.leader())

    def map(self, F: Jacobian, noise: Noise) -> None:
        """x ← F x + w"""
        transitions = []
        for hypothesis in self.hypotheses:
            x = hypothesis.x.copy()
            F.apply(x)
            transitions.append(Transition(x, F, noise))
        self.transform(transitions)

    def inflate(self, inflations: list[Matrix], step: Break | None = None) -> None:
        """Σ ← Σ + inflation, which no scale of noise accounts for."""
        self.unshare()
        for k, hypothesis in enumerate(self.hypotheses):
            before = None if hypothesis.trail is None else hypothesis.copy()
            hypothesis.Sigma.add(inflations[k], 1.0)
            if before is not None:
                ones = Vector(hypothesis.x.size).array() + 1.0
                hypothesis.trail = before.trail_to(hypothesis, self.structure, ones, step)

    def correct(
        self, residuals: list[Residual], mask: Jacobian | None, scales: list[int], variances: list[float]
    ) -> Matrix:
        """A RoLF step that favours no hypothesis. Returns the leader's Kᵀ.

        `variances` are the parts of the diagonal of its R that those `scales` account for, if any do.
        """
        self.unshare()
        gains: list[Matrix] = []
        for k, hypothesis in enumerate(self.hypotheses):
            residual = residuals[k]
            innovation = Innovation(residual, hypothesis.Sigma)
            K = self.step(hypothesis, innovation, mask)
            gains.append(K)
            if k == 0:
                self._update_sensitivities(self._slopes(residual.H, vector_of(variances), scales), innovation, K)
        return gains[0]

    def step(self, hypothesis: Hypothesis, innovation: Innovation, mask: Jacobian | None) -> Matrix:
        """The Kalman update of one hypothesis. Returns Kᵀ."""
        K = kalman.gain(innovation, mask)
        d: Vector = kalman.correction(innovation, K)
        self.structure.model.add_error(hypothesis.x, d)
        kalman.update_covariance(hypothesis.Sigma, innovation, K)
        for yaw in self.structure.heading:
            if abs(d.values[yaw]) > _NO_TURN and self.structure.body_fixed:
                T = unobservable.turning(self.structure, hypothesis.Sigma, d.values[yaw], bool(self.structure.tilts))
                T.propagate(hypothesis.Sigma)
        return K

    def learn_noise(
        self, leading: 'LeadingStep', fading: float, is_absolute: bool, process_noise_is_stated: bool
    ) -> None:
        """Carry the sensitivities through the likeliest branch's step. An absolute reading also moves the scales.

        That is recursive maximum likelihood: one Gauss-Newton step, with information that fades.
        """
        self.unshare()
        least = self.structure.least_log_scales
        most = self.structure.most_log_scales
        if process_noise_is_stated:  # as a floor
            least = least.copy()
            least.put(PROCESS_SCALE, 0.0)
            least.put(TURN_PROCESS_SCALE, 0.0)

        step = Vector(least.size)
        if self.information is not None:
            innovation = leading.innovation
            variances = self._follow_fault(leading)
            slopes = self._slopes(innovation.residual.H, variances, leading.scales)
            excess = _sum_of_parts(slopes, innovation)
            if is_absolute and excess > 1 + STALE_SENSITIVITIES:  # parts cannot outweigh their sum
                for sensitivity in self.sensitivities:
                    sensitivity.dx.scale(1 / excess)
                    sensitivity.dSigma.scale(1 / excess)
                slopes = self._slopes(innovation.residual.H, variances, leading.scales)
            elif is_absolute:
                information = kalman.fisher_information(slopes, innovation)
                information.add(self.information, fading)
                self.information = information
                slope = kalman.gradient(slopes, innovation)
                step = kalman.gauss_newton(information, slope, leading.log_scales, least, most)
            self._update_sensitivities(slopes, innovation, leading.K)

        for hypothesis in self.hypotheses:
            log_scales = hypothesis.log_scales.values
            for i in range(step.size):
                log_scales[i] = min(max(log_scales[i] + step.values[i], least.values[i]), most.values[i])

    def _follow_fault(self, leading: 'LeadingStep') -> Vector:
        """Do to the sensitivities what the likeliest branch's fault did. Returns the variances of the reading."""
        variances = leading.variances.copy()
        if leading.A is not None:
            for sensitivity in self.sensitivities:
                sensitivity.transform(leading.A)
        if leading.rise != 1.0:
            sensitivity = self.sensitivities[leading.raised]
            sensitivity.dSigma.scale(leading.rise)
            for row in range(variances.size):
                if leading.scales[row] == leading.raised:
                    variances.values[row] *= leading.rise
        return variances

    def _slopes(self, H: Matrix, variances: Vector, scales: list[int]) -> list[Slopes]:
        slopes = []
        for number, sensitivity in enumerate(self.sensitivities):
            dR = Vector(variances.size)
            for row, scale in enumerate(scales):
                if scale == number:
                    dR.values[row] = variances.values[row]
            slopes.append(sensitivity.slopes(H, dR))
        return slopes

    def _update_sensitivities(self, slopes: list[Slopes], innovation: Innovation, K: Matrix) -> None:
        for number, sensitivity in enumerate(self.sensitivities):
            sensitivity.update(slopes[number], innovation.u, K)

    def reduce(self, branches: list[Hypothesis], favours: Vector) -> Vector:
        """From branches in order of weight, keep the few that stand for them. Returns each one's share of the cluster.

        `favours` multiply the weights in the choice of the cluster, and nowhere else.
        """
        self.unshare()
        structure = self.structure
        first = branches[0]
        moments = [Moments(structure, each, first) for each in branches]
        shares = _share_out(structure, moments, favours)
        # Looking for pairs to merge is the dear part, and can wait until the bank has grown.
        groups = _groups(structure, moments, len(branches) > len(self.hypotheses))
        self.hypotheses = [_merged(structure, group) for group in groups]
        self.normalise()
        return shares

    def normalise(self) -> None:
        weights = 0.0
        shares = 0.0
        for hypothesis in self.hypotheses:
            weights += hypothesis.weight
            shares += hypothesis.share
        for hypothesis in self.hypotheses:
            hypothesis.weight /= weights
            hypothesis.share /= shares

    def mixture(self) -> Mixture:
        if self._mixture is None:
            self._mixture = self._mix()
        return self._mixture

    def _mix(self) -> Mixture:
        model = self.structure.model
        leader = self.leader()
        errors = [model.error(each.x, leader.x) for each in self.hypotheses]
        mean = Vector(leader.x.size)
        for k, hypothesis in enumerate(self.hypotheses):
            mean.add(errors[k], hypothesis.share)

        mixture = Mixture(leader.x.copy(), Matrix(mean.size, mean.size))
        model.add_error(mixture.x, mean)
        mixture.heading_lost = self.probability_of(HEADING_LOST)
        published = 0.0
        for k, hypothesis in enumerate(self.hypotheses):
            if k > 0 and not hypothesis.is_published():
                continue
            d = errors[k]
            d.add(mean, -1.0)
            published += hypothesis.weight
            mixture.Sigma.add(hypothesis.Sigma, hypothesis.weight)
            mixture.Sigma.add_outer(d, hypothesis.weight)
            distance = 0.0
            for i in self.structure.place:
                distance += d.values[i] ** 2 / (hypothesis.Sigma.at(i, i) + leader.Sigma.at(i, i) + _NO_VARIANCE)
            if distance > ELSEWHERE**2:
                mixture.elsewhere += hypothesis.weight
        mixture.Sigma.scale(1 / published)
        return mixture

    def is_sound(self) -> bool:
        for hypothesis in self.hypotheses:
            if not (
                is_sound(hypothesis.x, hypothesis.Sigma)
                and math.isfinite(hypothesis.log_scales.dot(hypothesis.log_scales))
            ):
                return False
        return True


class LeadingStep:
    """The Kalman step of the likeliest branch, which the sensitivities follow."""

    def __init__(
        self, innovation: Innovation, K: Matrix, log_scales: Vector, variances: Vector, scales: list[int]
    ) -> None:
        self.innovation = innovation
        self.K = K
        self.log_scales = log_scales
        self.variances = variances  # of the reading's rows, before any fault
        self.scales = scales  # of each of those
        self.A: Jacobian | None = None  # what its fault did to the state
        self.raised = 0  # the scale that its fault raised,
        self.rise = 1.0  # by this factor


def is_sound(x: Vector, Sigma: Matrix) -> bool:
    """Finite, with room to be squared, and with no negative variance."""
    for i in range(x.size):
        if not (abs(x.values[i]) < 1e150 and -1e-9 < Sigma.at(i, i) < 1e100):
            return False
    return True


def _sum_of_parts(slopes: list[Slopes], innovation: Innovation) -> float:
    """Of S, over S itself."""
    total = 0.0
    for each in slopes:
        total += each.dS.dot(innovation.S_inverse)
    return total / innovation.u.size


class Moments:
    """One branch as the reduction compares it: its error from the likeliest, and its variances."""

    def __init__(self, structure: Structure, hypothesis: Hypothesis, first: Hypothesis) -> None:
        self.hypothesis = hypothesis
        self.d = structure.model.error(hypothesis.x, first.x)
        self.variances = hypothesis.Sigma.diagonal()
        floor: float = _NO_VARIANCE
        for i in range(self.variances.size):
            self.variances.values[i] = max(self.variances.values[i], 0.0) + floor
        self.is_left = True  # it has been neither pruned nor put in a group
        self.is_faint = False


def _share_out(structure: Structure, moments: list[Moments], favours: Vector) -> Vector:
    """The cluster is round the branch with the most weight near it. A plain mean would be between two places."""
    first = moments[0]
    width = structure.model.dimensions * CLUSTER_WIDTH
    nearness = Matrix(len(moments), len(moments))
    favoured = favours.copy()
    for j, other in enumerate(moments):
        favoured.values[j] *= other.hypothesis.weight
        for k, one in enumerate(moments):
            distance = 1.0
            for i in structure.place:
                distance += (one.d.values[i] - other.d.values[i]) ** 2 / (first.variances.values[i] * width)
            nearness.put(k, j, 1 / (distance * distance))

    centre = nearness.times(favoured).largest()
    shares = Vector(len(moments))
    for j, other in enumerate(moments):
        shares.values[j] = other.hypothesis.weight * nearness.at(centre, j)
    shares.scale(1 / shares.sum())
    for j, other in enumerate(moments):
        other.hypothesis.share = shares.values[j]
    return shares


def _prune(structure: Structure, moments: list[Moments]) -> None:
    """Of the branches that are near the likeliest in pose and twist, drop the lightest; the light ones are faint."""
    first = moments[0]
    least = first.hypothesis.weight * math.exp(-NEAR_PRUNE_THRESHOLD)
    for each in moments:
        distance = 0.0
        for i in range(structure.robot.pose_size + len(structure.twist)):
            distance += each.d.values[i] ** 2 / min(each.variances.values[i], first.variances.values[i])
        if distance <= ELSEWHERE**2:
            each.is_left = each.hypothesis.weight > least
            each.is_faint = each.hypothesis.weight < FAINT
    # An offset is no steady error: the next reading will test it. So the likeliest one of each source is never faint.
    for mode in range(len(MODES), len(structure.modes)):
        for each in moments:
            if each.hypothesis.is_in(mode):
                each.is_faint = False
                break


def _groups(structure: Structure, moments: list[Moments], merges: bool) -> list[list[Hypothesis]]:
    """The branches that stay, with the new leader's group first."""
    _prune(structure, moments)
    leader = moments[0]
    for each in moments:
        if each.hypothesis.share > leader.hypothesis.share:
            leader = each
    leader.is_left = True

    groups: list[list[Hypothesis]] = []
    room = LOOK_ALIKES
    for each in [leader, *moments]:
        if not each.is_left or len(groups) == HEADINGS + RIVALS or (each.is_faint and room <= 0):
            continue
        each.is_left = False
        room -= each.is_faint
        group = [each.hypothesis]
        for other in moments:
            if merges and other.is_left and _are_alike(each, other):
                other.is_left = False
                group.append(other.hypothesis)
        groups.append(group)
    return groups


def _are_alike(a: Moments, b: Moments) -> bool:
    """Whether they have the same modes, and nearly the same means, variances and scales."""
    for mode in range(a.hypothesis.ages.size):
        if a.hypothesis.is_in(mode) != b.hypothesis.is_in(mode):
            return False
    divergence = 0.0
    for i in range(a.hypothesis.log_scales.size):
        divergence = max(divergence, abs(a.hypothesis.log_scales.values[i] - b.hypothesis.log_scales.values[i]) / 2)
    for i in range(a.d.size):
        both = a.variances.values[i] + b.variances.values[i]
        divergence += (a.d.values[i] - b.d.values[i]) ** 2 / both
        divergence += math.log(both * both / (4 * a.variances.values[i] * b.variances.values[i]))
    return divergence < MERGE_THRESHOLD


def _merged(structure: Structure, group: list[Hypothesis]) -> Hypothesis:
    """One Gaussian with the group's moments, and with the past of its first member."""
    first = group[0]
    if len(group) == 1:
        return first
    size = first.x.size
    merged = Hypothesis(
        first.x.copy(),
        Matrix(size, size),
        Vector(first.log_scales.size),
        Vector(first.ages.size),
        Vector(first.counts.size),
    )
    merged.rests_on = first.rests_on
    merged.trail = first.trail
    merged.weight = 0.0
    merged.share = 0.0
    for member in group:
        merged.weight += member.weight
        merged.share += member.share

    errors = [structure.model.error(each.x, first.x) for each in group]
    centre = Vector(size)
    for k, member in enumerate(group):
        centre.add(errors[k], member.weight / merged.weight)
    structure.model.add_error(merged.x, centre)
    for k, member in enumerate(group):
        portion = member.weight / merged.weight
        d = errors[k]
        d.add(centre, -1.0)
        for constant in structure.tails:  # their spread would cancel the little that is known of a suspected constant
            for entry in constant.entries:
                d.values[entry] = 0.0
        merged.Sigma.add(member.Sigma, portion)
        merged.Sigma.add_outer(d, portion)
        merged.log_scales.add(member.log_scales, portion)
        merged.ages.add(member.ages, portion)
        merged.counts.add(member.counts, portion)
    return merged
