"""A starting parameter file from a bag: `survey` looks, `selection` says what is a sensor, `proposal` writes.

It names every other topic, with the reason or with the node that it needs first. A gyro that shows on two topics is
fused once, and an IMU's orientation never. For ranges and tags it writes commented lines, which need the surveyed
places. Of several robots it takes the first, or the one in `--namespace`. If no file can work, it says why.
"""
