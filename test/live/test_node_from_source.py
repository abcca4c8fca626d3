"""A node that is not compiled works, and says that it is slow."""

from support.player import base_parameters, start, straight_drive


def test_the_node_warns_once_that_it_is_slow(ros, monkeypatch):
    monkeypatch.setenv('ROLF_FROM_SOURCE', '1')
    node, player = start(ros, base_parameters())
    player.play(straight_drive(0, 1))
    assert player.outputs
    (warning,) = [line for line in node.log.splitlines() if 'This node is slow' in line]
    assert 'WARN' in warning
