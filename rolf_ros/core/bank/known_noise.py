"""The noise of the motion that one pass over a recording has learned, as the start of the next.

That of the fixes is left out: it changes from place to place, so its last value says little of its first.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from rolf_ros.core.bank.bank import Bank
from rolf_ros.core.bank.structure import MOTION_SCALES


class KnownScale(NamedTuple):
    log: float
    information: float  # on that


KnownNoise = Mapping[int, KnownScale]  # by the number of the scale


def learned(bank: Bank) -> KnownNoise:
    if bank.information is None:
        return {}
    leader, information = bank.leader(), bank.information
    return {i: KnownScale(math.log(leader.scale(i)), information.at(i, i)) for i in range(len(MOTION_SCALES))}


def start_from(bank: Bank, known: KnownNoise) -> None:
    """Before it has learned any. A bank with no source of fixes never does."""
    if bank.information is None:
        return
    bank.unshare()
    bank.information = bank.information.copy()
    for i, (log, information) in known.items():
        bank.information.put(i, i, information)
        for hypothesis in bank.hypotheses:
            hypothesis.log_scales.put(i, log)
