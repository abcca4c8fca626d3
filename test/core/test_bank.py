"""The bank of hypotheses against textbook formulas: the step, branching, merging, publishing and unknown headings."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import structures
from support.measurements import PLANE, placement
from support.structures import bank_of, weights_of

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.bank import editing, heading
from rolf_ros.core.bank.bank import HEADINGS
from rolf_ros.core.bank.branching import Evidence, Exposure, branch
from rolf_ros.core.bank.editing import covariances, means
from rolf_ros.core.bank.fault_table import fault_table
from rolf_ros.core.bank.kalman import gauss_newton, residual_of
from rolf_ros.core.bank.structure import HEADING_LOST, Structure
from rolf_ros.core.faults import CURRENT, PER_READING, PER_REVIEW, PER_SECOND, PER_TICK, PUSH, SLIP, Fault
from rolf_ros.core.motion.models import MODELS
from rolf_ros.core.records import Observation
from rolf_ros.core.sensors.pose import Fix
from rolf_ros.maths.geometry import ANY_ANGLE
from rolf_ros.maths.matrices import Jacobian, jacobian_of, matrix_of, vector_of


def structure_of(name, *sources):
    return structures.structure_of(MODELS[name](False), *sources)


def random_covariance(size, random):
    root = random.normal(size=(size, 3 * size))
    return root @ root.T / (3 * size)


# The step


@pytest.mark.parametrize('considered', [0, 2])
@pytest.mark.parametrize('omega2', [1.0, 0.3, 1e-6])
@pytest.mark.parametrize('inflated', [False, True])
@pytest.mark.parametrize('rows', [1, 2, 3, 4])
def test_the_step_is_the_textbook_update(rows, inflated, omega2, considered):
    """Schmidt's filter gives the other states their optimal update, and leaves the considered block alone."""
    random, size, cases = np.random.default_rng(0), 6, []
    mask = jacobian_of(1.0 * (np.arange(size) >= considered)) if considered else None
    for _ in range(3):
        Sigma, inflation = random_covariance(size, random), inflated * random_covariance(size, random)
        e, H, R = random.normal(size=rows), random.normal(size=(rows, size)), random_covariance(rows, random)
        P = Sigma + inflation
        K = P @ H.T @ np.linalg.inv(H @ P @ H.T + R / omega2)
        after = P - K @ H @ P
        after[:considered, :considered], K[:considered] = P[:considered, :considered], 0.0
        cases.append((Sigma, matrix_of(inflation), residual_of(Observation(e, H, R / omega2)), K @ e, after, K))
    Sigma, inflations, residuals, x, after, K = zip(*cases, strict=True)

    bank = bank_of(structure_of('planar'), [1, 1, 1], np.zeros((3, size)), Sigma)
    snapshot = bank.copy()
    bank.inflate(list(inflations))
    np.testing.assert_allclose(bank.correct(list(residuals), mask, [], []).array().T, K[0], atol=1e-11)
    np.testing.assert_allclose(means(bank), x, atol=1e-11)
    np.testing.assert_allclose(covariances(bank), after, atol=1e-11)
    assert not means(snapshot).any()
    np.testing.assert_array_equal(covariances(snapshot), Sigma)


# Branching

FAULTS = (  # one of each mechanism, whatever the real table holds
    Fault('outlier', 0.05, PER_READING, ignores=faults.POSITION),
    Fault('bad angle', 0.04, PER_READING, ignores=faults.ORIENTATION),
    Fault('turned jump', 0.011, PER_TICK, steps=('position',), opens={'orientation': 0.7}),
    Fault('offset', 0.023, PER_TICK, steps=('.offset',), begins='.offset'),
    Fault('offset was real', 0.13, PER_SECOND, clears=('.offset', '.turned'), into='pose', ends='.offset'),
    Fault('push', 0.07, PER_SECOND, kicks=(PUSH,), begins=PUSH, age=0.6),
    Fault('push ends', 0.9, PER_SECOND, clears=(PUSH,), ends=PUSH),
    Fault('drifts', 0.03, PER_REVIEW, opens={'angular_velocity': 0.04}),
    Fault('slip', 0.2, faults.PER_SPEED_CHANGE, undoes={SLIP: 1, 'forward': -1}, begins=SLIP),
    Fault('slow error steps', 0.019, PER_TICK, renews='.slow error'),
    Fault('noisier', 0.017, PER_TICK, raises='.noise'),
)
SUDDEN = {'outlier', 'bad angle', 'turned jump', 'offset', 'push', 'slow error steps', 'noisier'}
GATE = 3 + tuned.SURPRISE * math.sqrt(2 * 3)  # on eᵀ S⁻¹ e of three rows: its mean, and so many deviations
RISE = tuned.NOISE_RISE
DT, SPEED_CHANGE, NOISE = 0.5, 0.3, np.array([0.01, 0.02, 0.003])
USUAL, OWED = 0.02, 1e-4  # the slow error's variance; and each state's, as far as the fixes' noise accounts for it
DRIVES = {
    'calm': np.array([(0.55, 0.05, 0.02), (1.05, -0.05, 0.0), (1.5, 0.0, 0.05)]),
    'a step': np.array([(0.55, 0.05, 0.02), (2.6, -0.9, 0.1), (3.0, -1.1, 0.6)]),
    'a small step, at once': np.array([(1.3, 0.7, 0.02), (1.9, 0.8, 0.05), (2.3, 0.7, 0.0)]),
    'a bad angle': np.array([(0.55, 0.05, 0.02), (1.05, 0.0, 1.5), (1.5, 0.1, 0.05)]),
}


class Story(NamedTuple):
    """One sequence of faults, and the Gaussian that it leads to."""

    faults: tuple
    weight: float
    x: np.ndarray
    Sigma: np.ndarray
    noise: float = 1.0  # factor on the variance of the position
    modes: frozenset = frozenset()
    is_tried: bool = True  # the gate lets its last fault through


class World:
    """A linear system on a real layout: ẋ = N x, read through H."""

    def __init__(self, declared=FAULTS, conditions=0):
        real = structure_of('planar', ('fixes', 'fix', PLANE), ('wheels', 'odometer', (0,)))
        fixes, wheels = real.declarations
        self.structure = Structure(real.robot, (fixes._replace(faults=declared), wheels))
        self.structure.body_fixed = []  # so that it is linear
        self.table = fault_table(self.structure, 0, PLANE, conditions)
        self.scales = [self.structure.scale_numbers[f'fixes.{name}'] for name in ('noise', 'noise', 'angle noise')]
        self.pick = pick = self.structure.model.layout.basis
        pose, self.size = pick('position', 'orientation'), len(self.structure.model.layout)
        self.N = pose.T @ pick('linear_velocity', 'angular_velocity') + pick('position').T @ (
            pick(PUSH) + pick(CURRENT)
        )
        self.H = pose + pick('fixes.offset', 'fixes.turned') + pick('fixes.slow error', 'fixes.slow angle')
        self.F, self.Q = np.eye(self.size) + DT * self.N, 1e-3 * np.eye(self.size)
        self.start = pick('linear_velocity')[0], 0.01 * random_covariance(self.size, np.random.default_rng(1))

    def new_bank(self):
        bank = editing.single(self.structure, *self.start)
        bank.priors = {}  # test_tails.py has those
        bank.sensitivities[self.scales[0]].dSigma = matrix_of(OWED * np.eye(self.size))
        return bank

    def evidence(self, bank, reading, now, before):
        def kinematics(time):
            Phi = Jacobian(list(range(self.size)), matrix_of(np.eye(self.size) + time * self.N))
            return [Phi] * len(bank.hypotheses)

        residuals = []
        for hypothesis in bank.hypotheses:
            R = np.diag(NOISE * [hypothesis.scale(number) for number in self.scales])
            residuals.append(residual_of(Observation(reading - self.H @ hypothesis.x.array(), self.H, R)))
        evidence = Evidence(residuals, self.scales, self.table, Exposure(vector_of(now), vector_of(before), DT, 1e3))
        evidence.age, evidence.kinematics = DT / 2, kinematics
        evidence.speed_change, evidence.slow_variance = SPEED_CHANGE, USUAL
        return evidence

    def branch(self, bank, k, reading):
        """The code under test. The bank is left with all the branches of the k-th reading."""
        editing.set_states(bank, means(bank) @ self.F.T, self.F @ covariances(bank) @ self.F.T + self.Q)
        found = branch(bank, self.evidence(bank, reading, np.full(faults.CLOCKS, DT), np.full(faults.CLOCKS, k * DT)))
        bank.hypotheses = found.hypotheses
        return found

    def chances(self, story, k):
        """Competing Poisson events, whose rates have a Gamma prior unless they end a mode."""
        expected = {}
        for fault in FAULTS:
            if fault.ends:
                expected[fault.name] = fault.rate * DT * (fault.ends in story.modes)
            elif fault.per == PER_REVIEW:
                expected[fault.name] = fault.rate * DT
            elif not (fault.undoes and fault.begins in story.modes):
                events = tuned.PRIOR_EVENTS + story.faults.count(fault.name)
                least = 0 if fault.undoes else fault.rate  # only the rate of slips falls below its prior
                expected[fault.name] = max(events / (tuned.PRIOR_EVENTS / fault.rate + k * DT), least) * DT
        total = sum(expected.values())
        return {'nothing': math.exp(-total)} | {
            name: (1 - math.exp(-total)) * each / total for name, each in expected.items() if each
        }

    def suffer(self, fault, scale, x, P, R):
        """x, P and R after a fault of that scale. It began at a time that is uniform about its age."""
        pick, H, N, eye, name = self.pick, self.H, self.N, np.eye(self.size), fault.name
        size = scale * tuned.SURPRISE**2 * (np.trace((H @ P @ H.T + R)[:2, :2]) / 2 + USUAL)
        age = max(fault.age, DT / 2)
        G, unsure = eye + age * N, age / math.sqrt(3) * N

        def on(state):
            return pick(state).T @ pick(state)

        def square(v):
            return np.outer(v, v)

        if name == 'outlier':
            R = R + np.diag([size, size, 0])
        elif name == 'bad angle':
            R = R + np.diag([0, 0, ANY_ANGLE])
        elif name == 'noisier':
            P, R = P + RISE * scale * OWED * eye, R * np.diag([1 + RISE * scale, 1 + RISE * scale, 1])
        elif name == 'slow error steps':  # from one draw to another
            P = P + 2 * USUAL * on('fixes.slow error')
        elif name == 'turned jump':
            P = P + size * on('position') + 0.7**2 * on('orientation')
        elif name == 'offset':
            P = P + size * on('fixes.offset')
        elif name == 'offset was real':
            offset = pick('fixes.offset', 'fixes.turned')
            A = eye + (pick('position', 'orientation') - offset).T @ offset
            x, P = A @ x, A @ P @ A.T
        elif name == 'push':
            kick = scale * tuned.PUSH_SPEED**2 * on(PUSH)
            P = P + G @ kick @ G.T + unsure @ kick @ unsure.T
        elif name == 'push ends':
            A = eye - G @ on(PUSH)
            x, P = A @ x, A @ P @ A.T + square(unsure @ on(PUSH) @ x)
        elif name == 'drifts':
            P = P + 0.04**2 * G @ on('angular_velocity') @ G.T
        elif name == 'slip':  # of the whole change of speed, give or take a half
            w = SPEED_CHANGE * (pick(SLIP)[0] - pick('linear_velocity')[0])
            x, P = x + G @ w, P + square(G @ w / 2) + square(unsure @ w)
        return x, P, R

    def continuations(self, story, k, reading, leads):
        """The weight is summed over a fault's scales, and the posterior is that of the likeliest one."""
        H, prior = self.H, (self.F @ story.x, self.F @ story.Sigma @ self.F.T + self.Q)
        noise, chances = np.diag(NOISE * (story.noise, story.noise, 1)), self.chances(story, k)
        e = reading - H @ prior[0]
        is_surprise = e @ np.linalg.solve(H @ prior[1] @ H.T + noise, e) >= GATE
        for fault, sizes in [(faults.NOTHING, [(1.0, 0.0)]), *((row.fault, row.sizes) for row in self.table.rows)]:
            if fault.name not in chances:
                continue
            total = sum(math.exp(log_share) for _, log_share in sizes)
            assert total == pytest.approx(1) or '.offset' in fault.steps  # the smallest offsets count as none
            options = []
            for scale, log_share in sizes:
                x, P, R = self.suffer(fault, scale, *prior, noise)
                e, S = reading - H @ x, H @ P @ H.T + R
                density = math.exp(-e @ np.linalg.solve(S, e) / 2) / math.sqrt(np.linalg.det(S))
                options.append((math.exp(log_share) * density, x, P, R, e, S))
            _, x, P, R, e, S = max(options, key=lambda option: option[0])
            K = P @ H.T @ np.linalg.inv(S)
            yield Story(
                (*story.faults, fault.name),
                story.weight * chances[fault.name] * sum(option[0] for option in options),
                x + K @ e,
                P - K @ S @ K.T,
                R[0, 0] / NOISE[0] if fault.raises else story.noise,
                (story.modes | {fault.begins}) - {fault.ends, ''},
                is_surprise if fault.name in SUDDEN else leads or fault.per != PER_REVIEW,
            )


def continued(world, stories, k, reading):
    """All their continuations, the likeliest first."""
    found = (new for old in stories for new in world.continuations(old, k, reading, old is stories[0]))
    return sorted(found, key=lambda story: -story.weight)


def total_weight(stories):
    return sum(story.weight for story in stories)


def test_branching_is_the_enumeration_of_the_fault_sequences_that_pass_the_gate_and_the_pruning():
    world, seen, cut_by = World(), set(), set()
    names = np.array([name.removeprefix('fixes') for name in world.structure.modes])
    for readings in DRIVES.values():
        bank, stories = world.new_bank(), [Story((), 1.0, *world.start)]
        for k, reading in enumerate(readings):
            found, every = world.branch(bank, k, reading), continued(world, stories, k, reading)
            tried = [story for story in every if story.is_tried]
            assert found.log_evidence == pytest.approx(math.log(total_weight(tried) / total_weight(stories)), abs=1e-8)
            likely = [story for story in tried if story.weight > tried[0].weight * math.exp(-tuned.PRUNE_THRESHOLD)]
            stories = likely[: tuned.MOST_BRANCHES]
            cuts = {'gate': (every, tried), 'odds': (tried, likely), 'count': (likely, stories)}
            cut_by |= {name for name, (before, after) in cuts.items() if len(after) < len(before)}

            sequences, weights, x, Sigma, noise, modes, _ = zip(*stories, strict=True)
            np.testing.assert_allclose(weights_of(bank.hypotheses), np.divide(weights, sum(weights)), rtol=1e-7)
            np.testing.assert_allclose(means(bank), x, atol=1e-8)
            np.testing.assert_allclose(covariances(bank), Sigma, rtol=1e-7, atol=1e-9)
            np.testing.assert_allclose([each.scale(world.scales[0]) for each in bank.hypotheses], noise)
            assert found.fault.name == sequences[0][-1]
            assert [set(names[each.ages.array() > 0]) for each in bank.hypotheses] == list(modes)
            assert [each.counts.head(len(FAULTS)) for each in bank.hypotheses] == [
                [0 if fault.ends or fault.per == PER_REVIEW else sequence.count(fault.name) for fault in FAULTS]
                for sequence in sequences
            ]
            assert found.believes.array().tolist() == [
                story.faults[-1] not in ('outlier', 'bad angle') and '.offset' not in story.modes for story in stories
            ]
            seen |= {sequence[-1] for sequence in sequences}
    assert seen == {'nothing', *(fault.name for fault in FAULTS)}
    assert cut_by == {'gate', 'odds', 'count'}


@pytest.mark.parametrize('name', DRIVES)
def test_the_branches_stay_near_the_posterior_over_all_fault_sequences(name):
    """What the gate and the pruning cost together, over three readings."""
    world = World()
    bank, stories, log_evidence = world.new_bank(), [Story((), 1.0, *world.start)], 0.0
    for k, reading in enumerate(DRIVES[name]):
        log_evidence += world.branch(bank, k, reading).log_evidence
        stories = continued(world, stories, k, reading)
    exact = bank_of(world.structure, *zip(*(story[1:4] for story in stories), strict=True))

    def pose_moments(bank):
        _, mean, second = moments(bank, np.zeros(world.size))
        return mean[:3], np.sqrt(second.diagonal() - mean**2)[:3]

    (mean, deviation), (exact_mean, exact_deviation) = pose_moments(bank), pose_moments(exact)
    assert 0 < math.log(total_weight(stories)) - log_evidence < 0.04
    assert np.all(abs(mean - exact_mean) < 0.01 * exact_deviation)
    np.testing.assert_allclose(deviation, exact_deviation, rtol=0.01)


@pytest.mark.parametrize(('distance', 'most'), [(3.0, 0.025), (0.999 * GATE, 0.3), (1.001 * GATE, 0.0)])
def test_the_gate_leaves_out_a_bounded_share_of_the_posterior_over_the_real_faults(distance, most):
    """For a usual reading, for the worst that is no surprise, and for a surprise."""
    odometry = faults.ODOMETRY | faults.TRAVELS | faults.TURNS | faults.WITNESS
    conditions = faults.POSITION | faults.ORIENTATION | faults.HEADING | odometry
    gated, ungated = World(Fix.FAULTS, conditions), World(Fix.FAULTS, conditions)
    for row in ungated.table.rows:
        row.is_sudden = False
    now = np.zeros(faults.CLOCKS)
    now[[PER_READING, PER_TICK, PER_SECOND]] = 1.0, 1.0, tuned.TICK
    x, Sigma = gated.start
    root = np.linalg.cholesky(gated.H @ Sigma @ gated.H.T + np.diag(NOISE))
    for direction in root.T:
        reading = gated.H @ x + math.sqrt(distance) * direction
        found = []
        for world in (gated, ungated):
            bank = world.new_bank()
            found.append(branch(bank, world.evidence(bank, reading, now, 0 * now)).log_evidence)
        assert 0 <= -math.expm1(found[0] - found[1]) <= most


# Merging and publishing


def moments(bank, about, rows=slice(None)):
    """The weight of those hypotheses, and their first and second moments about a state."""
    weight = weights_of(bank.hypotheses)[rows]
    d = np.array([bank.structure.model.minus(x, about) for x in means(bank)[rows]])
    second = covariances(bank)[rows] + d[:, :, None] * d[:, None, :]
    return weight.sum(), weight @ d, np.tensordot(weight, second, 1)


def reduced(bank, merges=True):
    """Its hypotheses as the branches of a bank, which looks for pairs to merge only if it has grown by them."""
    after, branches = bank.copy(), [each.copy() for each in bank.hypotheses]
    after.hypotheses = bank.hypotheses[: 1 if merges else None]
    return after, after.reduce(branches, vector_of(np.ones(len(branches)))).array()


def two_clusters(name, turn, weights=(6, 5, 4, 3, 2), first=(0, 2, 4)):
    """The `first` hypotheses are nearly alike. So are the others, which are 100 σ away and turned."""
    structure, random, sigma = structure_of(name), np.random.default_rng(2), 0.01
    model, size = structure.model, len(structure.model.layout)
    centres = [
        model.placed(np.ones(size), placement((x, 0, 0), (0, 0, yaw))) for x, yaw in ((0, 3.1415), (1, 3.1415 + turn))
    ]
    steps = random.uniform(-1, 1, (len(weights), size)) * sigma * math.sqrt(tuned.MERGE_THRESHOLD / size) / 2
    x = [model.transition(model.plus(centres[i not in first], d), 0.0)[0] for i, d in enumerate(steps)]  # wrapped
    Sigma = np.array([random_covariance(size, random) for _ in weights])
    deviations = np.sqrt(Sigma.diagonal(axis1=1, axis2=2)) / sigma
    return bank_of(structure, weights, x, Sigma / deviations[:, None] / deviations[:, :, None]), centres


@pytest.mark.parametrize(('name', 'turn'), [('point', 0), ('planar', 0), ('planar', 2), ('spatial', 0), ('spatial', 2)])
def test_merging_keeps_the_weight_the_mean_and_the_second_moment(name, turn):
    bank, centres = two_clusters(name, turn)
    merged, _ = reduced(bank)
    assert len(merged.hypotheses) == 2
    for row, members in enumerate(([0, 2, 4], [1, 3])):
        found, expected = moments(merged, centres[row], [row]), moments(bank, centres[row], members)
        for a, b, tolerance in zip(found, expected, (1e-12, 2e-6, 2e-8), strict=True):
            np.testing.assert_allclose(a, b, atol=tolerance)


def test_a_faint_offset_outlives_likelier_hypotheses_that_look_like_the_leader():
    structure, count = structure_of('planar', ('fixes', 'fix', (0, 1))), tuned.LOOK_ALIKES + 3
    size = len(structure.model.layout)
    bank = bank_of(structure, [1.0, *np.linspace(0.04, 0.02, count - 1)], np.zeros((count, size)), np.eye(size))
    bank.hypotheses[-1].ages.put(structure.modes.index('fixes.offset'), 0.2)
    after, _ = reduced(bank, merges=False)
    assert len(after.hypotheses) == tuned.LOOK_ALIKES + 2
    assert after.hypotheses[-1].ages.array().any()


def test_hypotheses_in_different_modes_are_not_merged():
    bank, _ = two_clusters('planar', 0.0)
    bank.hypotheses[2].ages.put(0, 1.0)
    assert sorted(weights_of(reduced(bank)[0].hypotheses) * 20) == pytest.approx([4, 8, 8])


@pytest.mark.parametrize('merging', [True, False])
@pytest.mark.parametrize('first', [(0, 2, 4), (1, 2, 3)], ids=['with the likeliest', 'without the likeliest'])
@pytest.mark.parametrize('name', MODELS)
def test_the_published_mean_is_that_of_the_dominant_cluster(name, first, merging):
    bank, centres = two_clusters(name, 0.0, first=first)
    if not merging:
        for k, hypothesis in enumerate(bank.hypotheses):
            hypothesis.log_scales.put(1, 10 * tuned.MERGE_THRESHOLD * k)
    after, shares = reduced(bank)
    weight, total, _ = moments(bank, centres[0], list(first))
    mixture = after.mixture()
    x, Sigma = mixture.x.array(), mixture.Sigma.array()
    assert len(after.hypotheses) == (2 if merging else 5)
    assert shares[list(first)].sum() == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(bank.structure.model.minus(x, centres[0]), total / weight, atol=1e-4)
    assert mixture.elsewhere == pytest.approx(1 - weight)
    # The second moment is of all hypotheses, about that mean and not about their own.
    np.testing.assert_allclose(Sigma, moments(bank, x)[2], atol=5e-7)


# Unknown headings

ARM = (0.8, -0.3, 0.5)


def sampled(bank, count, random):
    rows = np.repeat(np.arange(len(bank.hypotheses)), random.multinomial(count, weights_of(bank.hypotheses)))
    d = np.linalg.cholesky(covariances(bank))[rows] @ random.normal(size=(count, bank.structure.size, 1))
    return np.array(list(map(bank.structure.model.plus, means(bank)[rows], d[..., 0])))


def seen_from_outside(model, x):
    """The base's position, its attitude, and its velocity in the world."""
    position, angles = np.split(x @ model.basis('pose').T, 2, axis=1)
    attitude = Rotation.from_rotvec(angles)
    return position, attitude, attitude.apply(x @ model.basis('twist')[:3].T)


def split_of(bank, inertial=False):
    split = bank.copy()
    heading.split(split, heading.Pivot(ARM), inertial)
    return split


def with_no_heading(name):
    structure = structure_of(name)
    model, size = structure.model, len(structure.model.layout)
    x = model.placed(np.linspace(0.5, 1, size), placement((3, -2, 1), (0.2, -0.1, 1.0)))
    variances = np.full(size, 1e-6)
    variances[model.layout.indices('orientation')[:-1]] = (4e-3, 1e-4)[: 2 * (name == 'spatial')]
    bank = bank_of(structure, [1], [x], np.diag(variances))
    editing.set_heading_lost(bank, True)
    return bank


@pytest.mark.parametrize('name', ['planar', 'spatial'])
def test_a_split_stands_for_a_robot_swung_by_any_angle_about_its_sensor(name):
    bank, random, count = with_no_heading(name), np.random.default_rng(3), 20_000
    model, split = bank.structure.model, split_of(bank)
    assert not any(each.ages.array().any() for each in split.hypotheses)

    position, attitude, _ = seen_from_outside(model, sampled(bank, count, random))
    swing = Rotation.from_rotvec(np.outer(random.uniform(-np.pi, np.pi, count), (0, 0, 1)))
    pivot = np.array(model.pose(means(bank)[0]).apply(ARM))
    expected, up = swing.apply(position - pivot), attitude.inv().apply((0, 0, 1))
    position, turned, _ = seen_from_outside(model, sampled(split, count, random))

    # Every heading is about as likely as any other, and the way up is known as well as it was.
    counts, _ = np.histogram(turned.as_euler('xyz')[:, 2], 4 * len(split.hypotheses), (-np.pi, np.pi))
    np.testing.assert_allclose(counts / counts.mean(), 1, atol=0.25)
    np.testing.assert_allclose(np.cov(turned.inv().apply((0, 0, 1)).T), np.cov(up.T), atol=2e-4)
    # The base is on a circle. Tangents stand for its arcs, which makes it wider by their variance.
    wider = 1 + covariances(split)[0][bank.structure.heading[0]][bank.structure.heading[0]]
    np.testing.assert_allclose((position - pivot).mean(axis=0), expected.mean(axis=0), atol=0.06)
    np.testing.assert_allclose(np.cov(position.T), wider * np.cov(expected.T), atol=0.03)
    # In each hypothesis the sensor stays where it is, to first order in the errors.
    for x, Sigma in zip(means(split), covariances(split), strict=True):
        near = bank_of(bank.structure, [1], [x], 1e-4 * Sigma)
        position, turned, _ = seen_from_outside(model, sampled(near, 200, random))
        assert np.linalg.norm(position + turned.apply(ARM) - pivot, axis=1).mean() < 1e-3


@pytest.mark.parametrize('inertial', [False, True])
@pytest.mark.parametrize('name', ['planar', 'spatial'])
def test_a_split_keeps_the_velocity_in_the_frame_that_measured_it(name, inertial):
    bank = with_no_heading(name)
    model, split = bank.structure.model, split_of(bank, inertial)
    before, after = (
        seen_from_outside(model, x)[2] if inertial else x @ model.basis('twist').T for x in (means(bank), means(split))
    )
    np.testing.assert_allclose(after - before, 0, atol=1e-12)
    np.testing.assert_allclose(split.mixture().x.array(), means(bank)[0], atol=1e-12)


def test_a_split_leaves_a_known_heading_alone():
    bank, _ = two_clusters('planar', 1.0, weights=(3, 1), first=(0,))
    bank.hypotheses[1].ages.put(HEADING_LOST, 1.0)
    split = split_of(bank)
    assert len(split.hypotheses) == 1 + HEADINGS
    assert split.leader().weight == pytest.approx(0.75, abs=0.01)
    np.testing.assert_array_equal(means(split)[0], means(bank)[0])
    np.testing.assert_array_equal(covariances(split)[0], covariances(bank)[0])


@pytest.mark.parametrize('deviation', [0.15, 0.3])
@pytest.mark.parametrize('name', ['planar', 'spatial'])
def test_curvature_completes_the_second_moment_of_a_path_swung_by_its_heading(name, deviation):
    structure, path = structure_of(name), 8 - 6j
    H = structure.model.basis('pose')[:2]
    swing = np.array([-path.imag, path.real, 0, 0, 0, 1]) @ structure.model.basis('pose')
    Sigma = deviation**2 * np.outer(swing, swing)
    bend = heading.curvature(structure, matrix_of(Sigma), H).array()

    errors = path * (np.exp(1j * np.random.default_rng(4).normal(0, deviation, 200_000)) - 1)
    along, across = (np.array([z.real, z.imag]) @ H / abs(path) for z in (path, 1j * path))
    short = (errors * path.conjugate()).real / abs(path)
    assert along @ bend @ along == pytest.approx(np.mean(short**2), rel=0.12)
    np.testing.assert_allclose(bend, (along @ bend @ along) * np.outer(along, along), atol=1e-12)
    assert across @ (Sigma + bend) @ across == pytest.approx(np.mean(abs(errors) ** 2 - short**2), rel=0.12)


@pytest.mark.parametrize('rounding', [0.0, 2e-16])
def test_a_scale_at_its_bound_does_not_stand_in_for_another_whatever_the_rounding(rounding):
    information = matrix_of(np.array([[0.0, 0.0, 0.0], [0.0, 4.0, 3.0], [0.0, 3.0, 4.0]]))
    slope, log_scales = vector_of([0.0, -1.0, -0.5]), vector_of([0.0, rounding, 1.0])
    step = gauss_newton(information, slope, log_scales, vector_of([0.0] * 3), vector_of([0.0, 9.0, 9.0]))
    assert step.head(3) == pytest.approx([0.0, 0.0, tuned.SCALE_GAIN * -0.5 / (4 + tuned.SCALE_DEVIATION**-2)])
