"""The entry point of `rolf_sim`."""

import sys


def main() -> int:
    try:
        from rolf_ros.demo.player import Player
        from rolf_ros.node.spin import run
    except ModuleNotFoundError as error:
        print(f'rolf_sim: error: {error}. Source a ROS 2 installation, or use scripts/env.', file=sys.stderr)
        return 2
    return run(Player)
