"""The example plug-in, installed outside the checkout, and a drive with its messages."""

import math
import shutil
import subprocess
import sys

from support import vendors
from support.bags import at, wheels
from support.checkout import CHECKOUT

EXAMPLE = CHECKOUT / 'examples/rolf_linktrack'
PARAMETERS = EXAMPLE / 'linktrack.yaml'
TOPIC = '/nlink_linktrack_nodeframe3'
ANCHORS = ((0.0, 0.0, 2.0), (12.0, 0.0, 2.0), (12.0, 9.0, 2.0), (0.0, 9.0, 2.0))


def install(folder):
    """Returns the folder to put on the path."""
    source = shutil.copytree(EXAMPLE, folder / 'source')
    options = ['--quiet', '--no-index', '--no-build-isolation', '--disable-pip-version-check']
    subprocess.run([sys.executable, '-m', 'pip', 'install', *options, '--target', folder / 'site', source], check=True)
    return folder / 'site'


def truth(t):
    return 2.0, 1.0 + t


def drive(seconds):
    """Northwards at 1 m/s. Another tag, with the role 2, shares the id of an anchor."""
    entries = []
    for step in range(1, round(seconds * 10) + 1):
        t = step / 10
        nodes = [{'role': 1, 'id': i, 'dis': math.dist((*truth(t), 0), place)} for i, place in enumerate(ANCHORS)]
        ranges = vendors.serialised(vendors.LINKTRACK, at(t), 'uwb', nodes=[*nodes, {'role': 2, 'id': 1, 'dis': 1.0}])
        entries += [(at(t), '/odom', wheels(t)), (at(t), TOPIC, ranges)]
    return entries
