"""A robot that is stuck does not advance, whatever its wheels read: all of their speed is slip."""

from rolf_ros.core.bank.bank import NO_NOISE, Bank, Transition
from rolf_ros.core.bank.structure import SLIPPING, STUCK
from rolf_ros.core.constants import GATE
from rolf_ros.maths.matrices import Jacobian, identity_rows


def hold(bank: Bank) -> None:
    """In each hypothesis that has it stuck, slip ← slip + v and v ← 0.

    If an accelerometer has plainly felt it move off, what is left is an ordinary slip.
    """
    bank.unshare()
    forward = bank.structure.twist[0]
    (slip,) = bank.structure.slip
    is_inertial = bank.structure.robot.accelerates
    transitions = []
    for hypothesis in bank.hypotheses:
        rows = identity_rows([forward, slip], hypothesis.x.size)
        is_moving = hypothesis.x.at(forward) ** 2 > GATE**2 * hypothesis.Sigma.at(forward, forward)
        if hypothesis.is_in(STUCK) and is_inertial and is_moving:
            hypothesis.ages.put(SLIPPING, hypothesis.ages.at(STUCK))
            hypothesis.ages.put(STUCK, 0.0)
        if hypothesis.is_in(STUCK):
            rows.put(0, forward, 0.0)
            rows.put(1, forward, 1.0)
        F = Jacobian([forward, slip], rows)
        x = hypothesis.x.copy()
        F.apply(x)
        transitions.append(Transition(x, F, NO_NOISE))
    bank.transform(transitions)
