"""A robot that is stuck does not advance, whatever its wheels read: all of their speed is slip."""

from rolf_ros.core.bank.bank import NO_NOISE, Bank, Transition
from rolf_ros.core.bank.structure import STUCK
from rolf_ros.maths.matrices import Jacobian, identity_rows


def hold(bank: Bank) -> None:
    """In each hypothesis that has it stuck, slip ← slip + v and v ← 0."""
    forward = bank.structure.twist[0]
    (slip,) = bank.structure.slip
    transitions = []
    for hypothesis in bank.hypotheses:
        rows = identity_rows([forward, slip], hypothesis.x.size)
        if hypothesis.is_in(STUCK):
            rows.put(0, forward, 0.0)
            rows.put(1, forward, 1.0)
        F = Jacobian([forward, slip], rows)
        x = hypothesis.x.copy()
        F.apply(x)
        transitions.append(Transition(x, F, NO_NOISE))
    bank.transform(transitions)
