"""The bank of hypotheses against textbook formulas: the step, branching, merging, publishing and unknown headings."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.measurements import PLANE, placement

from rolf_ros.core import constants as tuned
from rolf_ros.core.faults import CURRENT, PUSH, SLIP, Fault
from rolf_ros.core.kalman import Observation, propagated, rolf_step
from rolf_ros.core.models import MODELS
from rolf_ros.core.rolf.hypotheses import heading
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.branching import branches
from rolf_ros.core.rolf.hypotheses.effects import Evidence
from rolf_ros.core.rolf.hypotheses.fault_table import CLOCKS, RISE, SCALES, Exposure, FaultTable
from rolf_ros.core.rolf.hypotheses.reduction import reduced
from rolf_ros.core.rolf.hypotheses.structure import Structure
from rolf_ros.core.sensors.base import Source
from rolf_ros.core.sensors.pose import Fix
from rolf_ros.core.start import ANY_ANGLE


def structure_of(name, *sources):
    return Structure(MODELS[name](False), tuple(Source(*source) for source in sources))


def bank_of(structure, weight, x, Sigma):
    x, weight = np.array(x, float), np.divide(weight, np.sum(weight))
    Sigma = np.broadcast_to(Sigma, x.shape + x.shape[-1:]).copy()
    return replace(
        Bank.single(structure, x[0], Sigma[0]).rows([0] * len(x)), weight=weight, share=weight, x=x, Sigma=Sigma
    )


def random_covariance(size, random):
    root = random.normal(size=(size, 3 * size))
    return root @ root.T / (3 * size)


# The step


@pytest.mark.parametrize('considered', [0, 2])
@pytest.mark.parametrize('omega2', [1.0, 0.3, 1e-6])
@pytest.mark.parametrize('inflated', [False, True])
@pytest.mark.parametrize('rows', [1, 2, 3, 4])  # each size has its own inverse
def test_the_step_is_the_textbook_update(rows, inflated, omega2, considered):
    """Schmidt's filter gives the other states their optimal update, and leaves the considered block alone."""
    random, size, cases = np.random.default_rng(0), 6, []
    restraint = np.diag(np.arange(size) >= considered).astype(float) if considered else None
    for _ in range(3):
        Sigma, inflation = random_covariance(size, random), inflated * random_covariance(size, random)
        e, H, R = random.normal(size=rows), random.normal(size=(rows, size)), random_covariance(rows, random)
        P = Sigma + inflation
        K = P @ H.T @ np.linalg.inv(H @ P @ H.T + R / omega2)
        after = P - K @ H @ P
        after[:considered, :considered], K[:considered] = P[:considered, :considered], 0.0
        cases.append((Sigma, inflation, e, H, R, K @ e, after, np.eye(size) - K @ H))
    for Sigma, inflation, e, H, R, *expected in (*cases, map(np.array, zip(*cases, strict=True))):
        step = rolf_step(Sigma, Observation(e, H, R), inflation, omega2, restraint)
        for found, wanted in zip(
            (step.dx, step.Sigma, np.eye(Sigma.shape[-1]) - step.K @ H * omega2**0.5), expected, strict=True
        ):
            np.testing.assert_allclose(found, wanted, atol=1e-11)


@pytest.mark.parametrize('size', [10, 60])
def test_propagation_that_skips_a_diagonal_part_is_the_full_product(size):
    random = np.random.default_rng(0)
    Sigma, F = np.array([random_covariance(size, random) for _ in range(3)]), random.normal(size=(3, size, size))
    F[:, 6:] *= np.eye(size)[6:]
    for each in (F, F[0]):
        np.testing.assert_allclose(propagated(each, Sigma, 6), each @ Sigma @ each.swapaxes(-1, -2), atol=1e-10)


def test_a_reading_with_no_weight_only_inflates():
    step = rolf_step(np.eye(2), Observation(np.full(2, 1e9), np.eye(2), np.eye(2)), np.diag([1.0, 2.0]), omega2=0.0)
    assert not step.dx.any()
    np.testing.assert_array_equal(step.Sigma, np.diag([2.0, 3.0]))


# Branching

FAULTS = (  # one of each mechanism, whatever the real table holds
    Fault('outlier', 0.05, 'reading', ignores=('position',)),
    Fault('bad angle', 0.04, 'reading', ignores=('orientation',)),
    Fault('turned jump', 0.011, 'tick', steps=('position',), opens={'orientation': 0.7}),
    Fault('offset', 0.023, 'tick', steps=('.offset',), begins='.offset'),
    Fault('offset was real', 0.13, 'second', clears='.offset .turned', into='position orientation', ends='.offset'),
    Fault('push', 0.07, 'second', kicks=(PUSH,), begins=PUSH, age=0.6),
    Fault('push ends', 0.9, 'second', clears=PUSH, ends=PUSH),
    Fault('current', 0.03, 'review', reopens={CURRENT: 0.4}),
    Fault('slip', 0.2, 'speed change', undoes={SLIP: 1, 'forward': -1}, begins=SLIP),
    Fault('slow error steps', 0.019, 'tick', renews='.slow error'),
    Fault('noisier', 0.017, 'tick', raises='.noise'),
)
DT, SPEED_CHANGE, NOISE = 0.5, 0.3, np.array([0.01, 0.02, 0.003])
USUAL, OWED = 0.02, 1e-4  # the slow error's variance; and each state's, as far as the fixes' noise accounts for it
READINGS = np.array([(0.55, 0.05, 0.02), (2.6, -0.9, 0.1), (3.0, -1.1, 0.6)])


class Story(NamedTuple):
    """One sequence of faults, and the Gaussian that it leads to."""

    faults: tuple
    weight: float
    x: np.ndarray
    Sigma: np.ndarray
    noise: float = 1.0  # factor on the variance of the position
    modes: frozenset = frozenset()


class World:
    """A linear system on a real layout: ẋ = N x, read through H."""

    def __init__(self):
        self.structure = structure_of('planar', ('fixes', 'fix', PLANE), ('wheels', 'odometer', (0,)))
        self.table = FaultTable(self.structure, ('fixes', 'fix'), PLANE, frozenset())
        self.pick = pick = self.structure.model.layout.basis
        pose, self.size = pick('position', 'orientation'), len(self.structure.model.layout)
        self.N = pose.T @ pick('linear_velocity', 'angular_velocity') + pick('position').T @ (
            pick(PUSH) + pick(CURRENT)
        )
        self.H = pose + pick('fixes.offset', 'fixes.turned') + pick('fixes.slow error', 'fixes.slow angle')
        self.F, self.Q = np.eye(self.size) + DT * self.N, 1e-3 * np.eye(self.size)
        self.start = pick('linear_velocity')[0], 0.01 * random_covariance(self.size, np.random.default_rng(1))

    def branch(self, bank, k, **pruning):
        """The code under test: the bank after the k-th reading."""
        bank = bank.with_states(bank.x @ self.F.T, self.F @ bank.Sigma @ self.F.T + self.Q)
        level_of = self.structure.level_of
        levels = np.eye(len(level_of))[:, [level_of[f'fixes.{name}'] for name in ('noise', 'noise', 'angle noise')]]
        R = (np.exp(bank.levels) @ levels * NOISE)[:, None] * np.eye(3)
        observation = Observation(READINGS[k] - bank.x @ self.H.T, np.tile(self.H, (len(R), 1, 1)), R)
        exposure = Exposure(np.full(len(CLOCKS), DT), np.full(len(CLOCKS), k * DT), DT, 1e3)

        def Phi(time):
            return np.tile(np.eye(self.size) + time * self.N, (len(R), 1, 1))

        dSigma = OWED * levels[:, 0, None, None] * np.eye(self.size)
        evidence = Evidence(observation, levels, self.table, exposure, DT / 2, Phi, SPEED_CHANGE, dSigma, USUAL)
        return branches(bank, evidence, **pruning)

    def chances(self, story, k):
        """Competing Poisson events, whose rates have a Gamma prior unless they end a mode."""
        expected = {}
        for fault in FAULTS:
            if fault.ends:
                expected[fault.name] = fault.rate * DT * (fault.ends in story.modes)
            elif fault.reopens:
                expected[fault.name] = fault.rate * DT * ('.offset' not in story.modes)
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
        elif name == 'current':
            prior = self.table._structure.prior_variances @ pick(CURRENT)[0]

            def widened(variance):
                return max(1 / (max(1 / variance - 1 / prior, 0) + 1 / 0.4**2) - variance, 0)

            P = P + sum(widened(row @ P @ row) * square(P @ row / (row @ P @ row)) for row in pick(CURRENT))
        elif name == 'slip':  # of the whole change of speed, give or take a half
            w = SPEED_CHANGE * (pick(SLIP)[0] - pick('linear_velocity')[0])
            x, P = x + G @ w, P + square(G @ w / 2) + square(unsure @ w)
        return x, P, R

    def continuations(self, story, k):
        """The weight is summed over a fault's scales, and the posterior is that of the likeliest one."""
        H, prior = self.H, (self.F @ story.x, self.F @ story.Sigma @ self.F.T + self.Q)
        noise, chances = np.diag(NOISE * (story.noise, story.noise, 1)), self.chances(story, k)
        for fault, mixture in zip(self.table.faults, self.table.scale_weights, strict=True):
            if fault.name not in chances:
                continue
            assert mixture.sum() == pytest.approx(1) or '.offset' in fault.steps  # the smallest offsets count as none
            options = []
            for scale, share in zip(SCALES, mixture, strict=True):
                if share:
                    x, P, R = self.suffer(fault, scale, *prior, noise)
                    e, S = READINGS[k] - H @ x, H @ P @ H.T + R
                    density = math.exp(-e @ np.linalg.solve(S, e) / 2) / math.sqrt(np.linalg.det(S))
                    options.append((share * density, x, P, R, e, S))
            _, x, P, R, e, S = max(options, key=lambda option: option[0])
            K = P @ H.T @ np.linalg.inv(S)
            yield Story(
                (*story.faults, fault.name),
                story.weight * chances[fault.name] * sum(option[0] for option in options),
                x + K @ e,
                P - K @ S @ K.T,
                R[0, 0] / NOISE[0] if fault.raises else story.noise,
                (story.modes | {fault.begins}) - {fault.ends, ''},
            )


@pytest.fixture
def world(monkeypatch):
    monkeypatch.setattr(Fix, 'FAULTS', FAULTS)
    return World()


def test_branching_without_pruning_is_the_enumeration_of_all_fault_sequences(world):
    bank, stories = Bank.single(world.structure, *world.start), [Story((), 1.0, *world.start)]
    log_evidence, noise_level = 0.0, world.structure.level_of['fixes.noise']
    for k in range(len(READINGS)):
        found, before = world.branch(bank, k, most=10**6, forgotten=math.inf), stories
        stories = sorted((new for old in before for new in world.continuations(old, k)), key=lambda it: -it.weight)
        bank, log_evidence = found.bank, log_evidence + found.log_evidence
        faults, weights, x, Sigma, noise, modes = zip(*stories, strict=True)

        assert log_evidence == pytest.approx(math.log(sum(weights)), abs=1e-8)
        np.testing.assert_allclose(bank.weight, np.divide(weights, sum(weights)), rtol=1e-7)
        np.testing.assert_allclose(bank.x, x, atol=1e-8)
        np.testing.assert_allclose(bank.Sigma, Sigma, rtol=1e-7, atol=1e-9)
        np.testing.assert_allclose(np.exp(bank.levels[:, noise_level]), noise)
        assert [before[parent].faults for parent in found.parents] == [each[:-1] for each in faults]
        assert found.fault.name == faults[0][-1]
        names = np.array([name.removeprefix('fixes') for name in world.structure.modes])
        assert [set(names[ages > 0]) for ages in bank.ages] == list(modes)
        assert found.honest.tolist() == [
            story.faults[-1] not in ('outlier', 'bad angle') and '.offset' not in story.modes for story in stories
        ]
    assert {each[-1] for each in faults} == {'nothing', *(fault.name for fault in FAULTS)}


def test_pruning_keeps_the_likeliest_branches(world):
    bank = world.branch(Bank.single(world.structure, *world.start), 0, most=100, forgotten=math.inf).bank
    whole = world.branch(bank, 1, most=10**6, forgotten=math.inf)
    within = np.count_nonzero(whole.bank.weight > whole.bank.weight[0] * math.exp(-3))
    for count, most, forgotten in ((5, 5, math.inf), (within, 10**6, 3.0)):
        pruned = world.branch(bank, 1, most=most, forgotten=forgotten)
        assert count < len(whole.bank.x)
        assert pruned.log_evidence == pytest.approx(whole.log_evidence)
        np.testing.assert_allclose(pruned.bank.x, whole.bank.x[:count], atol=1e-12)
        np.testing.assert_allclose(pruned.bank.weight, whole.bank.weight[:count] / whole.bank.weight[:count].sum())


# Merging and publishing


def moments(bank, about, rows=slice(None)):
    """The weight of those hypotheses, and their first and second moments about a state."""
    weight, d = bank.weight[rows], bank.structure.model.minus(bank.x[rows], about)
    second = sum(w * (Sigma + np.outer(each, each)) for w, each, Sigma in zip(weight, d, bank.Sigma[rows], strict=True))
    return weight.sum(), weight @ d, second


def two_clusters(name, turn, weights=(6, 5, 4, 3, 2), first=(0, 2, 4)):
    """The `first` hypotheses are nearly alike. So are the others, which are 100 σ away and turned."""
    structure, random, sigma = structure_of(name), np.random.default_rng(2), 0.01
    model, size = structure.model, len(structure.model.layout)
    centres = [
        model.placed(np.ones(size), placement((x, 0, 0), (0, 0, yaw))) for x, yaw in ((0, 3.1415), (1, 3.1415 + turn))
    ]
    steps = random.uniform(-1, 1, (len(weights), size)) * sigma * math.sqrt(tuned.MERGED / size) / 2
    x = [model.transition(model.plus(centres[i not in first], d), 0.0)[0] for i, d in enumerate(steps)]  # wrapped
    Sigma = np.array([random_covariance(size, random) for _ in weights])
    deviations = np.sqrt(Sigma.diagonal(axis1=1, axis2=2)) / sigma
    return bank_of(structure, weights, x, Sigma / deviations[:, None] / deviations[:, :, None]), centres


@pytest.mark.parametrize(('name', 'turn'), [('point', 0), ('planar', 0), ('planar', 2), ('spatial', 0), ('spatial', 2)])
def test_merging_keeps_the_weight_the_mean_and_the_second_moment(name, turn):
    bank, centres = two_clusters(name, turn)
    merged, _ = reduced(bank)
    assert len(merged.x) == 2
    for row, members in enumerate(([0, 2, 4], [1, 3])):
        found, expected = moments(merged, centres[row], [row]), moments(bank, centres[row], members)
        for a, b, tolerance in zip(found, expected, (1e-12, 2e-6, 2e-8), strict=True):
            np.testing.assert_allclose(a, b, atol=tolerance)


def test_a_faint_offset_outlives_likelier_hypotheses_that_look_like_the_leader():
    structure, count = structure_of('planar', ('fixes', 'fix', (0, 1))), tuned.LOOK_ALIKES + 3
    size = len(structure.model.layout)
    bank = bank_of(structure, [1.0, *np.linspace(0.04, 0.02, count - 1)], np.zeros((count, size)), np.eye(size))
    bank.ages[-1, structure.modes.index('fixes.offset')] = 0.2
    after, _ = reduced(bank, merges=False)
    assert len(after.x) == tuned.LOOK_ALIKES + 2
    assert after.ages[-1].any()


def test_hypotheses_in_different_modes_are_not_merged():
    bank, _ = two_clusters('planar', 0.0)
    bank.ages[2, 0] = 1.0
    assert sorted(reduced(bank)[0].weight * 20) == pytest.approx([4, 8, 8])


@pytest.mark.parametrize('merging', [True, False])
@pytest.mark.parametrize('first', [(0, 2, 4), (1, 2, 3)], ids=['with the likeliest', 'without the likeliest'])
@pytest.mark.parametrize('name', MODELS)
def test_the_published_mean_is_that_of_the_dominant_cluster(name, first, merging):
    bank, centres = two_clusters(name, 0.0, first=first)
    if not merging:
        bank.levels[:, 1] = 10 * tuned.MERGED * np.arange(5)
    after, shares = reduced(bank)
    weight, total, _ = moments(bank, centres[0], list(first))
    x, Sigma, elsewhere, _ = after.mixture
    assert len(after.x) == (2 if merging else 5)
    assert shares[list(first)].sum() == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(bank.structure.model.minus(x, centres[0]), total / weight, atol=1e-4)
    assert elsewhere == pytest.approx(1 - weight)
    # The second moment is of all hypotheses, about that mean and not about their own.
    np.testing.assert_allclose(Sigma, moments(bank, x)[2], atol=5e-7)


# Unknown headings

ARM = (0.8, -0.3, 0.5)


def sampled(bank, count, random):
    rows = np.repeat(np.arange(len(bank.x)), random.multinomial(count, bank.weight))
    d = np.linalg.cholesky(bank.Sigma)[rows] @ random.normal(size=(count, bank.x.shape[1], 1))
    return bank.structure.model.plus(bank.x[rows], d[..., 0])


def seen_from_outside(model, x):
    """The base's position, its attitude, and its velocity in the world."""
    attitude = Rotation.from_quat(model.attitude(x))
    return x @ model.basis('pose')[:3].T, attitude, attitude.apply(x @ model.basis('twist')[:3].T)


def with_no_heading(name):
    structure = structure_of(name)
    model, size = structure.model, len(structure.model.layout)
    x = model.placed(np.linspace(0.5, 1, size), placement((3, -2, 1), (0.2, -0.1, 1.0)))
    variances = np.full(size, 1e-6)
    variances[model.layout.indices('orientation')[:-1]] = (4e-3, 1e-4)[: 2 * (name == 'spatial')]
    return heading.with_lost_heading(bank_of(structure, [1], [x], np.diag(variances)), True)


@pytest.mark.parametrize('name', ['planar', 'spatial'])
def test_a_split_stands_for_a_robot_swung_by_any_angle_about_its_sensor(name):
    bank, random, count = with_no_heading(name), np.random.default_rng(3), 20_000
    model, split = bank.structure.model, heading.split(bank, heading.Pivot(ARM), inertial=False)
    assert not split.ages.any()

    position, attitude, _ = seen_from_outside(model, sampled(bank, count, random))
    swing = Rotation.from_rotvec(np.outer(random.uniform(-np.pi, np.pi, count), (0, 0, 1)))
    pivot = np.array(model.pose(bank.x[0]).apply(ARM))
    expected, up = swing.apply(position - pivot), attitude.inv().apply((0, 0, 1))
    position, turned, _ = seen_from_outside(model, sampled(split, count, random))

    # Every heading is about as likely as any other, and the way up is known as well as it was.
    counts, _ = np.histogram(turned.as_euler('xyz')[:, 2], 4 * len(split.x), (-np.pi, np.pi))
    np.testing.assert_allclose(counts / counts.mean(), 1, atol=0.25)
    np.testing.assert_allclose(np.cov(turned.inv().apply((0, 0, 1)).T), np.cov(up.T), atol=2e-4)
    # The base is on a circle. Tangents stand for its arcs, which makes it wider by their variance.
    wider = 1 + split.Sigma[0][bank.structure.heading[0]][bank.structure.heading[0]]
    np.testing.assert_allclose((position - pivot).mean(axis=0), expected.mean(axis=0), atol=0.06)
    np.testing.assert_allclose(np.cov(position.T), wider * np.cov(expected.T), atol=0.03)
    # In each hypothesis the sensor stays where it is, to first order in the errors.
    for k in range(len(split.x)):
        near = replace(split.rows([k]), weight=np.ones(1), Sigma=1e-4 * split.Sigma[[k]])
        position, turned, _ = seen_from_outside(model, sampled(near, 200, random))
        assert np.linalg.norm(position + turned.apply(ARM) - pivot, axis=1).mean() < 1e-3


@pytest.mark.parametrize('inertial', [False, True])
@pytest.mark.parametrize('name', ['planar', 'spatial'])
def test_a_split_keeps_the_velocity_in_the_frame_that_measured_it(name, inertial):
    bank = with_no_heading(name)
    model, split = bank.structure.model, heading.split(bank, heading.Pivot(ARM), inertial)
    before, after = (
        seen_from_outside(model, x)[2] if inertial else x @ model.basis('twist').T for x in (bank.x, split.x)
    )
    np.testing.assert_allclose(after - before, 0, atol=1e-12)
    np.testing.assert_allclose(split.mixture.x, bank.x[0], atol=1e-12)


def test_a_split_leaves_a_known_heading_alone():
    bank, _ = two_clusters('planar', 1.0, weights=(3, 1), first=(0,))
    bank.ages[1] = heading.with_lost_heading(bank, True).ages[1]
    split = heading.split(bank, heading.Pivot(ARM), inertial=False)
    assert len(split.x) == 1 + heading.HEADINGS
    assert split.weight[0] == pytest.approx(0.75, abs=0.01)
    np.testing.assert_array_equal(split.x[0], bank.x[0])
    np.testing.assert_array_equal(split.Sigma[0], bank.Sigma[0])


@pytest.mark.parametrize('deviation', [0.15, 0.3])
@pytest.mark.parametrize('name', ['planar', 'spatial'])
def test_curvature_completes_the_second_moment_of_a_path_swung_by_its_heading(name, deviation):
    structure, path = structure_of(name), 8 - 6j
    H = structure.model.basis('pose')[:2]
    swing = np.array([-path.imag, path.real, 0, 0, 0, 1]) @ structure.model.basis('pose')
    Sigma = deviation**2 * np.outer(swing, swing)
    bend = heading.curvature(structure, Sigma, H)

    errors = path * (np.exp(1j * np.random.default_rng(4).normal(0, deviation, 200_000)) - 1)
    along, across = (np.array([z.real, z.imag]) @ H / abs(path) for z in (path, 1j * path))
    short = (errors * path.conjugate()).real / abs(path)
    assert along @ bend @ along == pytest.approx(np.mean(short**2), rel=0.12)
    np.testing.assert_allclose(bend, (along @ bend @ along) * np.outer(along, along), atol=1e-12)
    assert across @ (Sigma + bend) @ across == pytest.approx(np.mean(abs(errors) ** 2 - short**2), rel=0.12)
    np.testing.assert_allclose(heading.curvature(structure, np.array([Sigma] * 3), np.array([H] * 3)), [bend] * 3)
