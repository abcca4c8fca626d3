"""Follows each kind of advice on logs with a truth, to see whether it lowers the error.

scripts/env python benchmarks/advice.py [--seconds 300] [--kind KIND] [--set KEY=VALUE] LOG ...

A log is a folder with `params.yaml` and a `bag` that has `/truth`. Its first seconds are replayed as they are, and then
once for each kind of advice that the findings give cause for. The measure is the live estimate's RMSE on that same
stretch, over what it was. Findings give a kind only if it lowers the geometric mean of those ratios by over 2 %, and
raises no single one by over 10 %.

The figures in docs/replay.md are of these logs. Recorded: berlin_potsdamer_gnss, labyrinth_uwb, comma2k19_highway_gnss,
nagoya_gnss, tiers_uwb, plaza2_radio, plaza2_ranges, nclt_outages, nclt_open_lagging, hanyang_ranges, isas_walk1_ranges,
victoria_truck, woods_sightings, advio_arkit and mrclam7_robot2. Simulated: sparse, aliasing, bursts, everything and
dropout. Two kinds need a file that invites them: `--set robust.method=ekf`, and `--set history_length=0.05`.
"""

import argparse
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import geometric_mean

from rolf_ros import config
from rolf_ros.offline import calibration, session
from rolf_ros.offline.bags.reader import Bag
from rolf_ros.offline.findings import noise
from rolf_ros.offline.findings.analysis import Analysis, Conclusion
from rolf_ros.offline.findings.finding import NOTE
from rolf_ros.offline.scoring import Scorer
from rolf_ros.offline.wiring import Wiring
from rolf_ros.schema import Settings

SAME = 0.02  # share of the RMSE within which a change counts as none
LEAST_VARIANCE = 1e-8
_LINE = re.compile(r'((?:sensors|landmarks)\.\S+): (\[.*?\]|[\w.-]*\w)')


@contextmanager
def opened(log: Path, overrides: Sequence[str]) -> Iterator[tuple[Wiring, Settings]]:
    params = str(log / 'params.yaml')
    loaded = config.load(params, overrides=overrides, recorded=True)
    with Bag(log / 'bag') as bag:
        wiring = Wiring.for_file(bag, loaded, params)
        wiring.add_truth('/truth')
        yield wiring, loaded.settings


def rmse(wiring: Wiring, settings: Settings, window: session.Window) -> float:
    scorer = Scorer(settings, wiring.bag.start)
    session.run(wiring, settings, [scorer], window=window)
    errors = scorer.errors()
    assert errors is not None
    return errors.rmse


def given(conclusion: Conclusion) -> Iterator[tuple[str, str]]:
    """The kind of each piece of advice that names a setting, and that setting for `--set`."""
    for finding in conclusion.findings:
        for key, value in _LINE.findall(finding.action):
            yield 'set the named line', f'{key}={value}'
        if finding.kind == 'inconsistent':
            yield 'use the method rolf', 'robust.method=rolf'
        if finding.kind == 'late' and finding.level > NOTE:
            yield 'raise history_length', 'history_length=2.0'


def withheld(analysis: Analysis, conclusion: Conclusion) -> Iterator[tuple[str, str]]:
    """The same for advice that seems plausible, and that the findings do not give."""
    for name, entry in analysis.evidence.inputs.items():
        for quantity, found in noise.misstated(entry, by_truth=False):
            kind = 'raise a variance' if found.observed > found.stated else 'lower a variance'
            yield kind, f'sensors.{name}.variance.{quantity}={max(found.observed**2, LEAST_VARIANCE):.10f}'
    if any(each.kind in ('offset', 'displaced') and each.level > NOTE for each in conclusion.findings):
        yield 'double robust.patience', f'robust.patience={2 * analysis.settings.robust.patience}'


def ratios(log: Path, args: argparse.Namespace) -> Iterator[tuple[str, float]]:
    window, advice = session.Window(0.0, args.seconds), defaultdict(list)
    with opened(log, args.set) as (wiring, settings):
        analysis = Analysis(wiring, settings, window)
        conclusion = analysis.conclude(session.run(wiring, settings, analysis.observers, window=window).summary)
        assert conclusion.errors is not None
        before = conclusion.errors.rmse
        if args.kind in '--calibration' and any('--calibration' in each.action for each in conclusion.findings):
            calibrated, _ = calibration.calibrated(settings, conclusion.summary.insight)
            yield '--calibration', rmse(wiring, calibrated, window) / before
    for kind, line in (*given(conclusion), *withheld(analysis, conclusion)):
        advice[kind].append(line)
    for kind, lines in advice.items():
        if args.kind in kind:
            with opened(log, [*args.set, *lines]) as (wiring, settings):
                yield kind, rmse(wiring, settings, window) / before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument('logs', nargs='+', type=Path)
    parser.add_argument('--seconds', type=float, default=300.0)
    parser.add_argument('--kind', default='', help='only those whose names hold this word')
    parser.add_argument('--set', action='append', default=[], help='change the parameters of every log first')
    args = parser.parse_args()
    found = defaultdict(list)
    for log in args.logs:
        for kind, ratio in ratios(log, args):
            print(f'  {log.name}: {kind}: {ratio:.3f}', flush=True)
            found[kind].append(ratio)
    for kind, each in found.items():
        better, worse = sum(ratio < 1 - SAME for ratio in each), sum(ratio > 1 + SAME for ratio in each)
        counts = f'{len(each)} logs, {better} better, {worse} worse'
        print(f'{kind}: {counts}; mean {geometric_mean(each):.2f}, worst {max(each):.2f}')


if __name__ == '__main__':
    main()
