"""Every tuned number of the default method, with its unit and its reason.

`benchmarks/sensitivity.py` scales them all at random, and scores the result.
"""

# The bank
RIVALS = 6  # hypotheses kept after each reading, beyond the six that an unknown heading takes
FORGOTTEN = 12.0  # log odds against the likeliest hypothesis at which one is dropped; half that if it looks the same
LOOK_ALIKES = 2  # kept beside the leader however faint, since a steady error needs time to show; each costs CPU
MERGED = 0.5  # divergence under which two hypotheses are one
ELSEWHERE = 4.0  # σ between two poses that are different places
SURPRISE = 3.0  # σ of χ² above its mean, under which a sudden fault is too unlikely to be worth computing
DOUBT = 0.1  # probability of being elsewhere at which the 99 % ellipse reaches there, and the status says so
HOLD_ODDS = 10.0  # that a jump needs against an offset, to be followed within the patience; noise alone gives 3

MARGIN = 1.5  # on the published covariance where odometry has proved far worse than it states: that is no white noise
RECENT = 10.0  # s for which a source of poses that has fallen silent still counts
SLOTS = 12  # anchors or landmarks of one input that have states at a time
VOUCHED = 5  # fixes that a source or the follower must get right before it is believed over another

# Faults: how often
TICK = 0.2  # s. A tick is one fix, but at least this long, so that a fast sensor does not use up the patience
OUTLIER_RATE = 0.02  # per reading
JUMP_RATE = 8e-4  # per tick
OFFSET_EXCESS = 1.5  # share by which offsets are commoner than jumps, as multipath is than a carried robot
PUSH_RATE = 0.01  # per second; also of a manoeuvre, and of a current
SLIP_CHANCE = 0.2  # that a sudden change of the wheels' speed is false
NOISE_RISE_RATE = 1e-3  # per tick
BAD_START = 0.05  # chance that the first fix was wrong; it halves with each new fix
MOVED_CHANCE = 0.005  # that a landmark which comes into view has been moved
PRIOR_EVENTS = 0.3  # each of these rates counts as this many events seen, so that the first real one teaches much

# Faults: how large, and how long
SCALE_STEP = 4.0  # from one deviation of a mixture of scales to the next; finer steps change nothing
SMALLEST_SHARE = 0.4  # of outliers and jumps that have the smallest scale; small errors are the commonest
LARGEST_SHARE = 0.04  # of pushes and rises of noise that have the largest
CREEP_TIME = 0.5  # s for which a gentle push is at work before any fix is a surprise
PUSH_SPEED = 0.7  # m/s, and rad/s; the smallest scale of a push or a manoeuvre
PUSH_TIME = 1.0  # s; mean duration
SLIP_TIME = 5.0  # s; mean duration
UNSEEN_CHANGE = 0.15  # 1/s; variance that a push or a slip gains, over its own square
CURRENT_SPEED = 0.4  # m/s; rivers, tides and moving floors
CURRENT_TIME = 1500.0  # s in which one changes by its own size
SUDDEN_CHANGE = 0.2  # share of the wheels' speed, or rad of an attitude, that is a step and no trend
LANDMARK_PATIENCE = 5.0  # times the patience: unlike an offset, a tag that has been moved stays so
REVERSING = 2.0  # m driven backwards that count as much against a heading as a factor of e
REVIEW_PERIOD = 2.0  # s between two looks for faults that come with no surprise

# Calibration: deviation before anything is learned
WHEEL_SCALE = 0.03  # tyre wear and load
WRONG_SCALE = 0.4  # the alternative to that: skid steering overstates turns by up to two
VEER = 0.002  # rad/s while driving, from unequal wheels
SIDE_SLIP = 0.1  # rad, and m for each rad of turn; of odometry that is mounted askew or skids sideways
LAG = 0.3  # s by which a source of fixes may be stamped late
GYRO_SCALE = 0.01  # a MEMS data sheet
GYRO_BIAS = 0.02  # rad/s; likewise
ACCELEROMETER_BIAS = 0.2  # m/s²; likewise
COMPASS_OFFSET = 0.1  # rad; declination and mounting
CALIBRATION_TIME = 2e4  # s in which each of those drifts by its own deviation
UNMODELLED_TILT = 0.01  # (m/s²)²/s that slopes add to an accelerometer's bias, in a model with no tilt
RANGE_SCALE = 0.05  # a radio's clock, or a tag's printed size
DISTORTION = 1.0  # of a camera's distances off its axis: at worst they are depths along it
RANGE_BIAS = 0.12  # m; one anchor's antenna delay and survey
WRONG_BIAS = 0.3  # m; the alternative to that: an antenna delay that was never calibrated
DENSITY = 0.03  # of air or water, against the standard one
SURFACE = 0.2  # m of water by which the weather moves a depth's zero
WEATHER = 5e-3  # m²/s by which it moves a barometer's: 4 m in an hour
AXLE = 0.3  # m from the base to the axle that does not steer

# Noise, before its level is learned
TWIST_NOISE = 0.2  # (m/s)²/s and (rad/s)²/s, where nothing measures the twist
POSITION_DRIFT = 6e-5  # s; variance that odometry gains each second, over its squared speed
HEADING_DRIFT = 1.5e-5  # s; the same, over its squared turn rate
VELOCITY_DRIFT = 1e-3  # s; the same for an accelerometer, over its squared acceleration
CRAWL = 0.3  # m/s or rad/s; under this, drift no longer falls with the speed
SLOW_ERROR = 0.025  # share of a fix's stated variance that is a Gauss-Markov error
SLOW_ERROR_TIME = 25.0  # s; its time constant, as for satellite geometry
MULTIPATH = 0.25  # the least such share of a range's: at rest it never shows, and would be taken for a bias
SLOW_ERROR_WAY = 0.3  # m of travel over which that of a range or a sighting changes, as reflections and views do
NEW_REGIME = 4.0  # factor on a stated variance that means another kind of fix, as from RTK to plain GNSS
SLOPE = 0.1  # rad and rad/s; the mean tilt over a second, and its rate, where nothing measures them
MAP_DRIFT = 1e-4  # m² for each metre; of SLAM, and of good visual odometry
SLIP_ANGLE = 0.02  # rad; of tyres, doubled at 2 m/s² of cornering

# Learning
LEVEL_DEVIATION = 2.0  # of a noise level's logarithm, before any fix
LEVEL_MEMORY = 1500.0  # ticks
LEVEL_GAIN = 1.5  # over 1, since information gathered at a wrong level should count for less
LEVEL_STEP = 0.4  # the largest change of a logarithm at one fix
LEAST_FIX_NOISE = 0.15  # share of the stated variance; smooth fixes look far better than they are
LEAST_DRIFT = 0.05  # share of a drift above; calm spells must not teach that there is none

# Rates
CLEARLY = 5.5  # σ that noise alone does not reach in hours
LARGEST_ACCELERATION = 20.0  # m/s²; two g, which no wheel or leg gives
LARGEST_TURN_ACCELERATION = 100.0  # rad/s²; a racing drone's
LARGEST_JERK = 1e4  # m/s³; a collision
POOR_RATE = 0.05  # m/s or rad/s; the noise of a poor sensor, and the fastest motion that can pass for rest
CAUTION = 10.0  # the most that a rate's stated variance counts for, over the one that it shows, where fixes can tell
NOISE_MEMORY = 100  # readings over which a sensor's noise is measured
FROZEN_REPEATS = 5  # of one value, by a sensor whose noise had changed direction four times as often without one
SLOW_PERIOD = 0.25  # s; a slower rate is a measurement of the twist, and a faster one drives the prediction
LONGEST_STEP = 0.2  # s over which rates are averaged; half that with an accelerometer
LONGEST_TURN = 0.1  # rad; likewise
POOL_TIME = 0.045  # s over which fast attitudes and increments make one update
REST_BLOCK = 1.0  # s of rest that must follow a gyro's readings before they count as its bias
HIDDEN_TURN = 0.1  # odds that a rest is a turn too slow for the wheels to show: most stops are real

# The published twist
TWIST_STEP = 3.5  # σ of a change that is taken at once
TWIST_MEMORY = 30  # readings over which that σ is measured
TWIST_ADAPTATION = 0.1  # change of the gain's logarithm at one reading, for a gradient of one σ
LONGEST_TWIST_LAG = 0.25  # s; the time constant on a steady robot
USUAL_TWIST_NOISE = 0.025  # (m/s)²/s and (rad/s)²/s; of an ordinary robot, as robot_localization assumes
CONFIRMED = 0.35  # s of further fixes that must bear out a push or a slip: the start of an offset looks like one

# The follower
FOLLOWER_NOISE = 4.0  # (m/s)²/s; loose enough for any vehicle
FOLLOWER_ANGLE = 0.3  # rad; the error that it is charged for each angle of a fix, since it follows none
