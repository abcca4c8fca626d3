"""The scales of noise that one pass over a recording has learned, as the start of the next."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from rolf_ros.core.bank.bank import Bank
from rolf_ros.core.bank.structure import Structure


class KnownScale(NamedTuple):
    log: float
    information: float  # on that


KnownNoise = Mapping[str, KnownScale]  # by the name of the scale


def learned(bank: Bank) -> KnownNoise:
    if bank.information is None:
        return {}
    scales, information = bank.structure.scales, bank.information.array().diagonal().tolist()
    return {each.name: KnownScale(math.log(bank.leader().scale(i)), information[i]) for i, each in enumerate(scales)}


def start_from(bank: Bank, known: KnownNoise, before: Structure) -> None:
    """For the scales that a new source has brought. Those of the motion wait for the first source of fixes."""
    if bank.information is None:
        return
    bank.unshare()
    bank.information = bank.information.copy()
    for i, scale in enumerate(bank.structure.scales):
        if scale.name in known and (i >= len(before.scales) or not before.has_fixes):
            log, information = known[scale.name]
            bank.information.put(i, i, information)
            for hypothesis in bank.hypotheses:
                hypothesis.log_scales.put(i, log)
