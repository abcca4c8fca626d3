"""Watches a replay, and concludes: the findings in order of harm, and a verdict."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.problems.set_up import CALIBRATION
from rolf_ros.fusion.records import ERROR, WARN, Summary
from rolf_ros.offline.findings import calibration, conflicts, episodes, inputs, problems
from rolf_ros.offline.findings.evidence import Evidence, Run
from rolf_ros.offline.findings.finding import HARMFUL, LEVELS, NOTE, Finding, Moment, counted, ranked
from rolf_ros.offline.findings.history import Costs, Course, History, Smoothed
from rolf_ros.offline.findings.noise import of_drift, of_noise
from rolf_ros.offline.scoring import Errors
from rolf_ros.offline.session import WHOLE, Observer, Result, Window
from rolf_ros.offline.smoothing import Smoothing
from rolf_ros.offline.summary import describe_errors
from rolf_ros.offline.wiring import Wiring
from rolf_ros.schema import Settings

FAR_OFF = 5.0  # standard deviations from the truth


class Conclusion(NamedTuple):
    """Times are s from the start of the bag."""

    summary: Summary
    findings: list[Finding]  # the gravest first
    verdict: list[str]
    span: tuple[float, float]  # of the replay
    errors: Errors | None  # of the live estimate against the truth
    live: Course
    smoothed: Course
    costs: Costs
    smoothed_errors: Errors | None = None

    @property
    def failures(self) -> list[Finding]:
        """What `--strict` fails on."""
        return [finding for finding in self.findings if finding.level == ERROR]


class Analysis:
    """Give `observers` to the replay, then call `conclude` once, or else `close`.

    The findings always have hindsight. The filter must name a fault at its first readings, where a burst, a push and a
    slip look alike, and only the smoothed track shows what each one cost. A caller that `smooths` the outputs has that
    track anyway, and gives it to `conclude`.
    """

    def __init__(self, wiring: Wiring, settings: Settings, window: Window = WHOLE, smooths: bool = False) -> None:
        self.wiring, self.settings, self.window, self.smooths = wiring, settings, window, smooths
        start = wiring.bag.start
        self._began = start + round(window.start * SECOND)
        self.evidence, self.run, self.history = Evidence(settings, start), Run(settings, start), History(start)
        self.conflicts = conflicts.ConflictLog(start, window.span(wiring.bag))
        self._smoothing = Smoothing(settings, [])
        self.observers: list[Observer] = [self.evidence, self.run, self.history, self.conflicts]
        if not smooths:
            self.observers.append(self._smoothing)

    def close(self) -> None:
        """Frees the temporary files."""
        self._smoothing.close()

    def conclude(
        self,
        summary: Summary,
        warnings: Sequence[str] = (),
        smoothed: Smoothed | None = None,
        on_progress: Callable[[float], None] = lambda share: None,
    ) -> Conclusion:
        if smoothed is None:
            result, smoothed = self._smoothing.finish(Result(summary, 0, ()), on_progress)
            summary = result.summary
        self.close()
        summary = self.conflicts.without_symptoms(summary)
        evidence, live, errors = self.evidence, self.history.course(), self.run.scorer.errors()
        evidence.add_episodes(summary.episodes)
        for episode in summary.insight.ongoing:
            evidence.add_episode(episode._replace(text=f'{episode.text}. It had not ended when the replay did'))
        hindsight = Course.of_smoothed(smoothed, evidence.start, live)
        costs = Costs(live, hindsight, 3 if self.settings.motion_model == 'spatial' else 2)
        span = self.window.span(self.wiring.bag)
        found = list(self._of_inputs(summary, span, costs, by_truth=errors is None or errors.shift is None))
        found += calibration.of_excesses(summary, self.settings, evidence.has_fixed_heading, self.history.in_doubt)
        found += of_drift(summary.insight.motion_noise, self.settings)
        found += episodes.of_episodes(None, evidence.unowned, evidence, costs)
        found += problems.of_problems(None, summary.problems, evidence.start, self._began, ['heading_unknown'])
        found += problems.of_heading(summary.problems, self._began, self.history.heading)
        found += [Finding(WARN, 'files', None, 'A warning about the files', [warning]) for warning in warnings]
        found += list(_of_truth(errors, live, found)) if errors else []
        found += calibration.of_calibration(summary, self.settings)
        found = ranked(self.conflicts.with_cause(self.conflicts.with_symptoms(each)) for each in found)
        verdict = list(self._verdict(found, errors, smoothed.errors, costs))
        return Conclusion(summary, found, verdict, span, errors, live, hindsight, costs, smoothed.errors)

    def _of_inputs(
        self, summary: Summary, span: tuple[float, float], costs: Costs, by_truth: bool
    ) -> Iterator[Finding]:
        """A truth that is offset says nothing of an input's noise."""
        for name, entry in self.evidence.inputs.items():
            counts, sensor = summary.inputs[name], self.settings.sensors[name]
            found = list(inputs.of_use(name, counts, self.settings))
            if sensor.enabled and not sensor.localiser and sensor.type != 'landmark':  # those may well be silent
                found += inputs.of_outages(name, entry, span, costs)
            found += inputs.of_lost_fix(name, entry, costs) if sensor.enabled else ()
            found += episodes.of_episodes(name, entry, self.evidence, costs)
            told = {finding.kind for finding in found} | CALIBRATION.keys() | conflicts.KINDS
            told.update(problems.OUTAGES if told & {'outage', 'unused'} else ())
            yield from found
            yield from self.conflicts.findings(name, counts.problems)
            yield from problems.of_problems(name, counts.problems, self.evidence.start, self._began, told)
            yield from episodes.of_surprises(name, entry, self.evidence, costs)
            yield from episodes.of_other_outliers(name, entry, counts)
            yield from of_noise(name, entry, by_truth)
            yield from inputs.of_lateness(name, entry, self.settings)

    def _verdict(
        self, found: Sequence[Finding], errors: Errors | None, smoothed: Errors | None, costs: Costs
    ) -> Iterator[str]:
        method, levels = self.settings.robust.method, [finding.level for finding in found]
        if any(level > NOTE for level in levels):
            counts = (counted(levels.count(level), LEVELS[level]) for level in (ERROR, WARN, NOTE) if level in levels)
            yield f'{", ".join(counts)}. The gravest: {found[0].title}.'
            if others := [finding.title for finding in found[1:3] if finding.level > NOTE]:
                yield f'Next: {"; ".join(others)}.'
        elif unsure := [finding.title for finding in found if finding.kind == calibration.UNSURE]:
            yield f'No fault is certain, but {"; ".join(unsure)}.'
        elif method == 'rolf':
            yield 'No lasting faults were found.' if any(each.size for each in found) else 'No faults were found.'
        if method != 'rolf':
            yield f'The method {method} does not look for faults, so some may be missing here.'
        totals = self.history.status.totals
        if whole := sum(totals.values()):
            rest = ''.join(
                f'; {name} for {time:.1f} s' for name, time in totals.items() if name != 'ok' and time >= 0.05
            )
            yield f'The status was ok for {100 * totals.get("ok", 0.0) / whole:.0f} % of the time{rest}.'
        if len(costs.distance) and ERROR not in levels:  # a fault of the set-up bends both tracks alike
            time, worst = costs.distance[costs.distance[:, 1].argmax()]
            rms = np.sqrt(np.mean(costs.distance[:, 1] ** 2))
            yield f'The live estimate against the smoothed track: RMS {rms:.3f} m; worst {worst:.3f} m at {time:.1f} s.'
        if errors is not None:
            yield f'{"The live estimate against" if smoothed else "Against"} the truth: {describe_errors(errors)}.'
        if smoothed is not None:
            yield f'The smoothed track against the truth: {describe_errors(smoothed)}.'


def _of_truth(errors: Errors, live: Course, found: Sequence[Finding]) -> Iterator[Finding]:
    if (shift := errors.shift) is not None:
        yield Finding(WARN, 'truth_offset', None, 'The truth is offset from the estimate', [shift.text], shift.advice)
        return
    deviation = float(np.interp(errors.worst_at, live.time, live.deviation))
    if errors.worst > max(HARMFUL, FAR_OFF * deviation) and all(finding.level == NOTE for finding in found):
        text = f'{errors.worst:.2f} m off, with a standard deviation of {deviation:.2f} m'
        yield Finding(
            WARN,
            'far_from_truth',
            None,
            'The estimate was far from the truth, and no input showed it',
            action="Check the truth's stamps and frame, and whether the inputs share an error at this time.",
            moments=[Moment(errors.worst_at, errors.worst_at, text, errors.worst, errors.worst)],
        )
