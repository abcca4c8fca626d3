"""The named families of scenarios. Each seed draws another robot, and another rate, size and duration of fault.

Most families start from the robot that `clean` draws for the same seed.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from rolf_ros.sim.robot.draw import (
    Draw,
    add_agility,
    add_bursts,
    add_commands_only,
    add_dropouts,
    add_full_imu,
    add_jumps,
    add_latency,
    add_misstatement,
    add_shoves,
    add_slips,
    add_spikes,
    add_wheel_spikes,
    ground_robot,
    ordinary_robot,
    outdoor_robot,
    own_map,
    with_drive,
    with_fixes,
    with_imu,
    with_wheels,
)
from rolf_ros.sim.robot.scenario import (
    Barometer,
    Camera,
    Compass,
    Drive,
    Fixes,
    Ranging,
    Recurring,
    Scenario,
    Velocity,
    Wheels,
)

SCENARIOS: dict[str, Callable[[int], Scenario]] = {}
DESCRIPTIONS: dict[str, str] = {}

Family = Callable[[Draw], Scenario]


def family(build: Family) -> Family:
    """Lists a function under its name, with its docstring as the description."""
    SCENARIOS[build.__name__] = lambda seed: build(Draw(seed))
    DESCRIPTIONS[build.__name__] = build.__doc__ or ''
    return build


@family
def clean(draw: Draw) -> Scenario:
    """An ordinary robot with no faults."""
    return ordinary_robot(draw)


@family
def mild(draw: Draw) -> Scenario:
    """No faults, at 0.1 to 40 m/s, with fixes at 0.2 to 30 Hz and odometry at 3 to 100 Hz."""
    robot = ground_robot(draw, draw.scale(0.1, 40))
    rate = draw.scale(0.2, 30)
    robot = with_fixes(robot, rate=rate, noise=robot.fixes[0].noise * draw.scale(0.2, 5))
    robot = with_wheels(robot, rate=draw.scale(3, 100))
    robot = with_drive(robot, hold=draw.scale(1.5, 15), ramp=draw.scale(0.15, 3))
    return replace(add_misstatement(robot, draw, 0.5, 2), duration=max(60.0, 40 / rate))


@family
def agile(draw: Draw) -> Scenario:
    """Abrupt changes of speed and turn rate; no faults."""
    return add_agility(ordinary_robot(draw), draw)


@family
def stops(draw: Draw) -> Scenario:
    """Long stops, reversing and turns on the spot; no faults."""
    return with_drive(ordinary_robot(draw), stops=0.6, manoeuvres=0.3, hold=draw.scale(5, 15))


@family
def crawl(draw: Draw) -> Scenario:
    """0.1 to 0.2 m/s, with spikes."""
    return add_spikes(ground_robot(draw, draw.between(0.1, 0.2)), draw)


@family
def highway(draw: Draw) -> Scenario:
    """20 to 40 m/s, with spikes and fixes that have no heading."""
    robot = with_drive(ground_robot(draw, draw.between(20, 40)), turn_rate=draw.scale(0.02, 0.2), stops=0.03)
    return add_spikes(with_fixes(robot, heading_noise=None), draw)


@family
def slow_sensors(draw: Draw) -> Scenario:
    """Fixes at 0.1 to 0.3 Hz and odometry at 1 to 5 Hz, with spikes."""
    robot = with_wheels(ground_robot(draw, draw.scale(0.2, 1.5)), rate=draw.scale(1, 5))
    robot = with_fixes(with_drive(robot, hold=draw.scale(5, 15)), rate=draw.scale(0.1, 0.3))
    return replace(add_spikes(robot, draw), imu=None, duration=400.0)


@family
def fast_sensors(draw: Draw) -> Scenario:
    """A gyro at 1 kHz, odometry at 100 to 300 Hz and fixes at 30 to 100 Hz, with spikes and bursts."""
    robot = with_wheels(with_imu(ordinary_robot(draw), rate=1000.0), rate=draw.scale(100, 300))
    robot = add_spikes(with_fixes(robot, rate=draw.scale(30, 100)), draw)
    return replace(add_bursts(robot, draw, turning=False), duration=30.0)


@family
def overconfident(draw: Draw) -> Scenario:
    """Every sensor claims a tenth of its real variance."""
    return add_misstatement(ordinary_robot(draw), draw, 0.1, 0.1)


@family
def underconfident(draw: Draw) -> Scenario:
    """Every sensor claims ten times its real variance; with spikes."""
    return add_spikes(add_misstatement(ordinary_robot(draw), draw, 10, 10), draw)


@family
def misstated(draw: Draw) -> Scenario:
    """Each sensor claims between a tenth and ten times its real variance; with spikes."""
    return add_spikes(add_misstatement(ordinary_robot(draw), draw, 0.1, 10), draw)


@family
def spikes(draw: Draw) -> Scenario:
    """Up to a fifth of the fixes are wild, and now and then a wheel speed."""
    return add_wheel_spikes(add_spikes(ordinary_robot(draw), draw, most=0.2), draw)


@family
def bad_start(draw: Draw) -> Scenario:
    """The first one to three fixes are wild; with spikes."""
    return with_fixes(add_spikes(ordinary_robot(draw), draw), wild_at_start=int(draw.between(1, 4)))


@family
def bursts(draw: Draw) -> Scenario:
    """Runs of fixes share one wrong offset."""
    return add_bursts(ordinary_robot(draw), draw, turning=False)


@family
def turning_bursts(draw: Draw) -> Scenario:
    """Runs of fixes share one wrong offset and one wrong heading."""
    return add_bursts(with_fixes(ordinary_robot(draw), heading_noise=draw.scale(0.01, 0.1)), draw, turning=True)


@family
def aliasing(draw: Draw) -> Scenario:
    """Slow fixes among look-alike places: the same few large offsets recur."""
    robot, rate = ordinary_robot(draw), draw.scale(0.3, 1.5)
    length = draw.between(2, 5) / rate
    runs = Recurring(length * draw.between(3, 6), draw.scale(8, 50), length, math.pi * draw.chance(0.3))
    return replace(
        with_fixes(robot, rate=rate, bursts=runs, places=int(draw.between(1, 4))), duration=max(120, 80 / rate)
    )


@family
def slip(draw: Draw) -> Scenario:
    """The wheels spin while the robot slows; with spikes."""
    return add_spikes(add_slips(ordinary_robot(draw), draw), draw)


@family
def shove(draw: Draw) -> Scenario:
    """The robot is pushed along, unseen by the wheels; with spikes."""
    return add_spikes(add_shoves(ordinary_robot(draw), draw), draw)


@family
def kidnap(draw: Draw) -> Scenario:
    """The robot is suddenly somewhere else, facing another way; with spikes."""
    return add_spikes(add_jumps(ordinary_robot(draw), draw, turning=True), draw)


@family
def carry(draw: Draw) -> Scenario:
    """The robot is suddenly somewhere else, with the same heading; with spikes."""
    return add_spikes(add_jumps(ordinary_robot(draw), draw, turning=False), draw)


@family
def dropout(draw: Draw) -> Scenario:
    """The fixes stop for seconds, and the wheel scale is up to 15 % off; with spikes."""
    robot = with_wheels(ordinary_robot(draw), speed_scale=1 + draw.signed(0.15), turn_scale=1 + draw.signed(0.15))
    return add_spikes(add_dropouts(robot, draw, 3, 15), draw)


@family
def late(draw: Draw) -> Scenario:
    """Fixes arrive up to 0.9 s after their stamps, and out of order."""
    return add_latency(ordinary_robot(draw), draw)


@family
def frozen(draw: Draw) -> Scenario:
    """The fixes repeat their last value for seconds."""
    return with_fixes(ordinary_robot(draw), freezes=Recurring(draw.scale(25, 80), duration=draw.scale(2, 15)))


@family
def everything(draw: Draw) -> Scenario:
    """`agile`, `spikes`, bursts, `slip`, `shove`, jumps and `late` together. Bursts and jumps may or may not turn."""
    robot = add_wheel_spikes(add_spikes(add_agility(ordinary_robot(draw), draw), draw), draw)
    robot = add_shoves(add_slips(add_bursts(robot, draw, turning=draw.chance(0.4)), draw), draw)
    return replace(add_latency(add_jumps(robot, draw, turning=draw.chance(0.7)), draw), duration=120.0)


@family
def ordeal(draw: Draw) -> Scenario:
    """The same brisk robot for every seed, with spikes, bursts, slip, shoves, two kidnaps and late fixes."""
    slips, shoves, jumps = Recurring(25.0, 1.2, 2.5), Recurring(25.0, 2.5, 1.2), Recurring(55.0, 10.0, turn=1.5)
    drive = Drive(speed=2.0, turn_rate=1.0, hold=2.5, ramp=0.3, slips=slips, shoves=shoves, jumps=jumps)
    fixes = Fixes(latency=0.3, spike_chance=0.06, spike_size=7.0, spike_turn=0.9, bursts=Recurring(22.0, 5.5, 1.4))
    return Scenario(120.0, drive, Wheels(speed_noise=0.03, turn_noise=0.055, spike_chance=0.005), fixes=(fixes,))


@family
def commands(draw: Draw) -> Scenario:
    """The odometry is only the commands, and there is no gyro; with spikes."""
    return add_spikes(add_commands_only(ordinary_robot(draw), draw), draw)


@family
def skid_steer(draw: Draw) -> Scenario:
    """The wheels overstate turns by 20 to 100 %, as the ground allows, and miss a sideways skid; with spikes."""
    robot = with_drive(ordinary_robot(draw), skid=draw.between(0, 0.15))
    return add_spikes(
        with_wheels(robot, turn_scale=draw.between(1.2, 2), turn_scale_wander=draw.scale(0.03, 0.15)), draw
    )


@family
def gaps(draw: Draw) -> Scenario:
    """Sound odometry, with fixes at 0.3 to 2 Hz and gaps of up to 45 s; with spikes."""
    robot = with_fixes(ground_robot(draw, draw.scale(0.2, 1.5)), rate=draw.scale(0.3, 2))
    robot = with_wheels(robot, rate=draw.scale(5, 20))
    return replace(add_spikes(add_dropouts(robot, draw, 8, 30), draw), imu=None, duration=300.0)


@family
def sparse(draw: Draw) -> Scenario:
    """As `gaps`, for a slow robot whose odometry is only its commands and whose fixes have a slow error."""
    robot = with_drive(add_commands_only(gaps(draw), draw), speed=draw.scale(0.1, 0.6), turn_rate=draw.scale(0.15, 0.6))
    return with_fixes(robot, slow_error=robot.fixes[0].noise * draw.scale(0.3, 2), slow_time=draw.scale(10, 60))


@family
def blind_skid(draw: Draw) -> Scenario:
    """As `gaps`, on skid steering with no gyro: the wheels read smoothly, but their turns are far off."""
    robot = with_drive(gaps(draw), skid=draw.between(0, 0.15))
    robot = with_wheels(robot, speed_noise=0.002, turn_noise=0.002)
    return with_wheels(robot, turn_scale=draw.between(1.1, 1.6), turn_scale_wander=draw.scale(0.03, 0.15))


@family
def no_heading(draw: Draw) -> Scenario:
    """Fixes of position alone, from an unknown heading; with spikes."""
    robot = with_drive(ordinary_robot(draw), manoeuvres=0.3)
    return add_spikes(with_fixes(robot, heading_noise=None), draw)


@family
def fixes_only(draw: Draw) -> Scenario:
    """No wheels and no gyro; with spikes."""
    return replace(add_spikes(ordinary_robot(draw), draw), wheels=None, imu=None)


@family
def two_sensors(draw: Draw) -> Scenario:
    """Two absolute sensors, of which one has long offsets or freezes; with spikes."""
    robot = add_spikes(ordinary_robot(draw), draw)
    first = robot.fixes[0]
    second = Fixes('beacons', rate=draw.scale(1, 10), noise=first.noise * draw.scale(0.5, 3), heading_noise=None)
    fault = Recurring(draw.scale(30, 80), first.noise * draw.scale(15, 100), draw.scale(4, 20))
    first = replace(first, freezes=fault) if draw.chance(0.3) else replace(first, bursts=fault)
    return replace(robot, fixes=(first, second))


@family
def localiser(draw: Draw) -> Scenario:
    """Like AMCL: it publishes on motion, drifts with the wheels, and corrects itself in real steps."""
    robot = with_fixes(
        ground_robot(draw, draw.scale(0.3, 1.5)),
        kind='localiser',
        rate=10.0,
        noise=draw.scale(0.02, 0.1),
        heading_noise=draw.scale(0.005, 0.03),
        stated=draw.scale(1, 10),
        latency=draw.scale(0.02, 0.2),
        featureless=Recurring(draw.scale(25, 60), duration=draw.scale(4, 15)),
    )
    return replace(robot, duration=120.0)


@family
def wander(draw: Draw) -> Scenario:
    """Like plain GNSS: no heading, and a slow error of one to five times the noise; with spikes."""
    robot, noise, ratio = ground_robot(draw, draw.scale(1, 15)), draw.scale(0.2, 2), draw.scale(1, 5)
    stated = draw.scale(1, 1 + ratio**2)
    robot = with_fixes(robot, rate=draw.scale(1, 10), noise=noise, heading_noise=None, stated=stated)
    robot = with_fixes(robot, slow_error=noise * ratio, slow_time=draw.scale(5, 100))
    return replace(add_spikes(robot, draw), duration=120.0, known_start=draw.chance(0.5))


@family
def gnss(draw: Draw) -> Scenario:
    """NavSatFix from an antenna off centre, anywhere on Earth: late, with spikes, gaps and spells without RTK."""
    robot = with_fixes(
        ordinary_robot(draw),
        kind='gnss',
        noise=draw.scale(0.01, 0.05),
        heading_noise=None,
        position=(draw.signed(0.6), draw.signed(0.4), draw.between(0.2, 1.5)),
        latency=draw.scale(0.03, 0.2),
        degraded=Recurring(100.0, draw.scale(15, 80), draw.scale(8, 20)),
        dropouts=Recurring(100.0, duration=draw.scale(4, 15)),
    )
    datum = (draw.signed(75), draw.signed(180), draw.between(0, 2000))
    return replace(add_spikes(robot, draw), duration=120.0, datum=datum)


@family
def terrain(draw: Draw) -> Scenario:
    """3D: wheels and a full IMU on hilly ground, with spikes, slip and gaps."""
    robot = add_full_imu(with_drive(ordinary_robot(draw), kind='terrain', slope=draw.between(0.1, 0.4)), draw)
    return replace(add_dropouts(add_slips(add_spikes(robot, draw), draw), draw, 2, 6), duration=60.0)


@family
def flight(draw: Draw) -> Scenario:
    """3D: a multirotor with a full IMU and full poses, a loop, spikes and gaps."""
    robot = with_drive(add_full_imu(ordinary_robot(draw), draw), kind='flying', speed=draw.scale(1, 12), loops=1)
    robot = with_fixes(robot, rate=draw.scale(5, 30), noise=draw.scale(0.01, 0.2), heading_noise=draw.scale(0.01, 0.05))
    return replace(add_dropouts(add_spikes(robot, draw), draw, 1, 3), wheels=None, duration=60.0)


@family
def rough_flight(draw: Draw) -> Scenario:
    """As `flight`, with gusts, bursts, a jump and late poses."""
    robot = add_bursts(add_shoves(flight(draw), draw), draw, turning=draw.chance(0.4))
    return with_fixes(add_jumps(robot, draw, turning=draw.chance(0.5)), latency=draw.scale(0.02, 0.2))


@family
def no_wheels(draw: Draw) -> Scenario:
    """A car or mower with GNSS, a gyro and `nonholonomic`, from any heading. It may reverse and skid; with spikes."""
    robot = outdoor_robot(draw, draw.scale(1, 15))
    robot = with_drive(robot, turning_radius=draw.scale(0.5, 5), skid=draw.between(0, 0.1))
    return replace(add_spikes(robot, draw), wheels=None, nonholonomic=True)


@family
def receiver_velocity(draw: Draw) -> Scenario:
    """As `no_wheels`, with plain GNSS and the receiver's velocity in the world's axes, which has spikes too."""
    robot, noise = no_wheels(draw), draw.scale(0.3, 1.5)
    robot = with_fixes(robot, noise=noise, spike_size=noise * draw.scale(10, 50), rate=draw.scale(1, 5))
    fixes = robot.fixes[0]
    velocity = Velocity(True, fixes.rate, draw.scale(0.03, 0.15), fixes.position, fixes.latency)
    return replace(robot, velocity=replace(velocity, spike_chance=draw.scale(0.005, 0.03)))


@family
def two_antennas(draw: Draw) -> Scenario:
    """Two RTK antennas 0.6 to 2 m apart, a gyro and no wheels, with long stops; with spikes, and gaps in one."""
    robot = with_drive(outdoor_robot(draw, draw.scale(0.4, 3)), stops=0.5, crab=draw.between(0, 0.5))
    half = draw.between(0.3, 1.0)
    front = add_spikes(with_fixes(robot, noise=draw.scale(0.01, 0.02), position=(half, 0.0, 1.0)), draw).fixes[0]
    rear = replace(front, name='rear', position=(-half, 0.0, 1.0), dropouts=Recurring(50.0, duration=draw.scale(3, 10)))
    return replace(robot, wheels=None, fixes=(front, rear))


@family
def compass(draw: Draw) -> Scenario:
    """A boat in a current, with GNSS, a gyro and an NMEA heading that is disturbed for seconds; with spikes."""
    robot = outdoor_robot(draw, draw.scale(1, 5))
    robot = with_drive(robot, current=(draw.signed(0.5), draw.signed(0.5), 0.0), skid=draw.between(0, 1))
    robot = with_drive(robot, turn_rate=draw.scale(0.1, 0.4), ramp=draw.scale(2, 4))
    disturbances = Recurring(draw.scale(25, 60), draw.scale(0.2, 1), draw.scale(1, 5))
    heading = Compass(draw.scale(1, 10), draw.scale(0.003, 0.03), True, spike_chance=0.01, disturbances=disturbances)
    return replace(add_spikes(robot, draw), wheels=None, compass=heading)


@family
def barometer(draw: Draw) -> Scenario:
    """3D: a multirotor with a full IMU, GNSS with gaps, a compass, and a barometer that drifts and feels gusts."""
    robot = with_drive(add_full_imu(outdoor_robot(draw, 1.0), draw), kind='flying', speed=draw.scale(2, 10))
    robot = add_dropouts(add_spikes(with_fixes(robot, noise=draw.scale(0.2, 1)), draw), draw, 2, 4)
    sensor = Barometer('air', draw.scale(5, 25), draw.scale(0.1, 0.4), draw.signed(2000), draw.scale(0.01, 0.05))
    sensor = replace(sensor, spike_chance=0.005, disturbances=Recurring(25.0, draw.scale(1, 4), draw.scale(0.5, 3)))
    return replace(robot, duration=60.0, wheels=None, compass=Compass(noise=0.03), barometer=sensor)


@family
def underwater(draw: Draw) -> Scenario:
    """3D, with no fix: a full IMU, a compass, a Doppler log that loses the bottom, and a depth that drifts."""
    robot = with_drive(add_full_imu(ordinary_robot(draw), draw), kind='flying', speed=draw.scale(1, 3), agility=0.3)
    losses = Recurring(30.0, duration=draw.scale(0.5, 2))
    log = Velocity(False, draw.scale(3, 10), draw.scale(0.005, 0.02), (-0.3, 0.0, -0.2), 0.05, 0.01, 1.0, losses)
    fluid = 'sea_water' if draw.chance(0.5) else 'fresh_water'
    depth = Barometer(fluid, noise=draw.scale(0.005, 0.03), weather=draw.signed(1000), drift=0.003, spike_chance=0.01)
    robot = replace(robot, duration=60.0, wheels=None, fixes=(), height=-draw.between(10, 50), known_start=True)
    return replace(robot, velocity=log, compass=Compass(), barometer=replace(depth, spike_size=2.0))


@family
def ranges(draw: Draw) -> Scenario:
    """Ranges to 4 to 8 anchors in place of fixes, with a scale, a bias for each, blocked lines of sight and spikes."""
    radio = Ranging(
        anchors=int(draw.between(4, 9)),
        rate=draw.scale(5, 30),
        noise=draw.scale(0.03, 0.15),
        scale=1 + draw.signed(0.02),
        bias=draw.between(0, 0.15),
        position=(draw.signed(0.3), draw.signed(0.3), draw.between(0.2, 1)),
        stated=float(draw.chance(0.5)),
        spike_chance=draw.scale(0.01, 0.05),
        blockages=Recurring(draw.scale(12, 30), draw.scale(0.5, 3), draw.scale(2, 8)),
    )
    return replace(ground_robot(draw, draw.scale(0.4, 2)), fixes=(), ranging=radio)


@family
def tags(draw: Draw) -> Scenario:
    """A camera that sees tags in place of fixes. Some ids are misread, and one tag is moved."""
    camera = Camera(
        tags=draw.between(2.5, 4),
        rate=draw.scale(3, 10),
        field_of_view=draw.between(1.1, 1.8),
        bearing_noise=draw.scale(0.002, 0.008),
        range_noise=draw.scale(0.002, 0.008),
        angle_noise=draw.scale(0.005, 0.02),
        misread_chance=draw.scale(0.005, 0.05),
        moved=draw.scale(0.5, 2),
    )
    return replace(ground_robot(draw, draw.scale(0.4, 1.5)), fixes=(), camera=camera)


@family
def handover(draw: Draw) -> Scenario:
    """From GNSS into a SLAM map that lies 47 m and 110° away, with 25 s of overlap; with spikes."""
    robot = with_fixes(add_spikes(outdoor_robot(draw, draw.scale(1, 2)), draw), coverage=((0.0, 0.5),))
    slam = replace(own_map(draw, 47.0, math.radians(110)), coverage=((0.25, 1.0),))
    return replace(robot, duration=100.0, slam=slam)


@family
def in_and_out(draw: Draw) -> Scenario:
    """From GNSS into a SLAM map and out again. The map drifts and closes loops; with spikes."""
    robot = add_spikes(outdoor_robot(draw, draw.scale(0.8, 2)), draw)
    slam = own_map(draw, draw.scale(5, 200), draw.signed(math.pi))
    slam = replace(
        slam, drift=draw.scale(0.01, 0.04), heading_drift=draw.scale(0.0005, 0.003), coverage=((0.15, 0.85),)
    )
    robot = with_fixes(robot, coverage=((0.0, 0.35), (0.75, 1.0)))
    return replace(robot, duration=120.0, slam=replace(slam, loop_closures=Recurring(25.0)))


@family
def map_resets(draw: Draw) -> Scenario:
    """Visual odometry that drifts and starts again from zero, beside GNSS with gaps, and no wheels; with spikes."""
    robot = add_dropouts(add_spikes(outdoor_robot(draw, draw.scale(0.8, 3)), draw), draw, 4, 12)
    slam = own_map(draw, draw.scale(5, 200), draw.signed(math.pi))
    slam = replace(slam, drift=draw.scale(0.01, 0.04), heading_drift=draw.scale(0.001, 0.005), resets=Recurring(35.0))
    return replace(robot, wheels=None, slam=slam)


@family
def showcase(draw: Draw) -> Scenario:
    """The same small robot for every seed, to be watched: its wheels slip every 12 s or so; with spikes."""
    drive = Drive(turn_rate=0.9, hold=3.0, stops=0.0, manoeuvres=0.0, slips=Recurring(12.0, 1.2, 3.0))
    return Scenario(duration=120.0, drive=drive, fixes=(Fixes(spike_chance=0.05, spike_size=3.0),))
