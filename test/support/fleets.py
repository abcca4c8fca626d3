"""Summaries of made-up drives, in the form of `rolf replay --json`, and `rolf fleet` run on them."""

import json
from datetime import datetime

import numpy as np
from support.bags import rolf

MARCH = datetime(2026, 3, 1, 9).timestamp()
DAY = 86400
MARKUP = '</script><a href="x">%{x}<img src=x onerror=alert(1)>'


def finding(kind, name, level='warning', count=1):
    moment = {'start': 10.0, 'end': 20.0, 'text': 'for 10 s', 'size': 1.0, 'cost': 0.5}
    words = {'title': f'{name}: {kind}', 'text': f'{name}: {kind}. Mend it.', 'action': 'Mend it.'}
    counts = {'count': count, 'outliers': 0, 'start': 10.0, 'end': 20.0, 'size': 1.0, 'cost': 0.5}
    return {'level': level, 'kind': kind, 'input': name, **words, **counts, 'moments': [moment]}


def summary(bag, recorded=1000.0, scale=1.0, deviation=0.002, given=None, findings=(), distance=500.0, **fixes):
    """`scale` is that of the wheels' speed, and the further keywords change the counts of the fixes."""
    counts = {'topic': '/a', 'received': 3000, 'fused': 3000, 'outliers': 0, 'rate': 5.0, 'availability': 1.0}
    return {
        'version': 1,
        'bag': bag,
        'params': 'params.yaml',
        'bag_start': recorded,
        'start': 0.0,
        'end': 600.0,
        'distance': distance,
        'findings': list(findings),
        'inputs': {'wheels': counts, 'fixes': {**counts, **fixes}},
        'calibration': {'wheels': {'speed_scale': {'value': scale, 'deviation': deviation, 'given': given}}},
    }


def write_fleet(folder, robots, days, change=lambda robot, day, random: {}, seed=0):
    """The drives of `amr0` and so on, from the 1st of March. `change` gives keywords of `summary`."""
    random = np.random.default_rng(seed)
    folder.mkdir(exist_ok=True)
    for robot in range(robots):
        own = random.normal(1.0, 0.005)
        for day in range(days):
            recorded = MARCH + day * DAY
            bag = f'/logs/amr{robot}/{datetime.fromtimestamp(recorded):%Y-%m-%d}/bag'
            fields = {'scale': random.normal(own, 0.002), **change(robot, day, random)}
            (folder / f'{robot}-{day}.json').write_text(json.dumps(summary(bag, recorded, **fields)))
    return folder


def fleet(output, *arguments):
    """As `rolf`, and with the `json` that it wrote to `output`, and the robots and inputs that are `accused`."""
    result = rolf('fleet', *arguments, '--json', output)
    assert result.status == 0, result.err
    result.json = json.loads(output.read_text())
    grave = [each for each in result.json['findings'] if each['level'] != 'note' and each['ongoing'] is not None]
    result.accused = list(dict.fromkeys((each['robot'], each['input']) for each in grave))
    return result
