"""The tuned numbers of the default method, each with its unit and its one purpose.

`benchmarks/sensitivity.py` scales them all at random, and scores the result. Numbers that only guard the arithmetic,
or that follow from geometry, are named where they are used.
"""

# Tests of significance
SURPRISE = 3.0  # σ that noise reaches now and then
GATE = 5.5  # σ that noise alone does not reach in hours
BELIEVED = 0.5  # weight from which a reading counts as fused

# The bank
RIVALS = 6  # hypotheses kept after each reading, beyond the six that an unknown heading takes
MOST_BRANCHES = 36  # that take a Kalman step at one reading
PRUNE_THRESHOLD = 12.0  # log odds against the likeliest branch at which one is dropped
NEAR_PRUNE_THRESHOLD = 6.0  # the same, for one that puts the robot in the leader's place
FAINT = 0.05  # weight under which a hypothesis in the leader's place is a look-alike
LOOK_ALIKES = 2  # kept beside the leader however faint, since a steady error needs time to show; each costs CPU
MERGE_THRESHOLD = 0.5  # divergence under which two hypotheses are one
ELSEWHERE = 4.0  # σ between two poses that are different places, or between motion and rest
CLUSTER_WIDTH = 4.0  # variances of the likeliest branch, for each axis of position, that span a cluster
DOUBT = 0.1  # probability of being elsewhere at which the 99 % ellipse reaches there, and the status says so
HOLD_ODDS = 10.0  # that a jump needs against an offset, to be followed within the patience; noise alone gives 3
SETTLING_WEIGHT = 0.025  # to which an offset's hypothesis is worn down once its step has been followed
SETTLING_AGE = 0.5  # of that offset, over the patience, from which on it is
SHARED_JACOBIAN = 0.02  # rad, m/s and so on from the leader, within which its F serves; less than the error of either
SHARED_RESIDUAL = 0.05  # rad from the leader, within which its H serves; the error is half the square, times the arm
RANGE_CURVATURE = 0.25  # rad that each metre from the leader counts for in that, for a range
SIGHTING_CURVATURE = 0.1  # and for a sighting

MARGIN = 1.5  # on the published covariance where odometry has proved far worse than it states: that is no white noise
RECENT = 10.0  # s for which a source of poses that has fallen silent still counts
SLOTS = 12  # anchors or landmarks of one input that have states at a time
VOUCHED = 5  # fixes that a source must get right before it is believed over another
SHOWN_SHARE = 0.5  # of its stated variance: learning scatters, so a source that shows this much has shown it all

# The bounds
INTEGRITY_RISK = 1e-3  # probability that may lie beyond a bound
BOUND_DEVIATIONS = 6.0  # published σ in a bound: 3.7 hold that risk, and the rest is for a fault too small to detect
HEADING_MARGIN = 2.5  # the most by which that of the heading grows, as the rates prove noisier than they state

# The start, and an unknown heading
START_DEVIATION = 0.1  # m and rad; of a pose that the file gives
START_RATE = 1.0  # m/s and rad/s; deviation of the twist
START_SPEED = 10.0  # m/s; the same where only a sensor of the world will show the speed
START_ACCELERATION_VARIANCE = 10.0  # (m/s²)²
KNOWN_HEADING = 0.25  # rad² under which a heading counts as known
UNKNOWN_HEADING = 1.0  # rad² over which it could be anything
STRAIGHT_HEADING = 0.01  # rad² under which the arc of an error of heading is taken for its tangent
HEADING_LEAD = 0.1  # log odds for the heading that was being published, so that it stays until there is evidence
LEVELLING_TOLERANCE = 0.5  # share of gravity by which an acceleration may differ from it, and still show the vertical
REVERSING = 2.0  # m driven backwards that count as much against a heading as a factor of e
LONGEST_REVERSE = 24.0  # m net, after which the heading is sought anew
LONGEST_AHEAD = 100.0  # m driven forwards that are counted against that

# Faults: how often
TICK = 0.2  # s; the most that one reading counts for, in the exposure to faults and against the patience
OUTLIER_RATE = 0.02  # per reading
JUMP_RATE = 8e-4  # per tick
TURNED_RATE = 4e-4  # per tick; of an offset that also turns, and of a jump that hides a turn
MAP_JUMP_RATE = 8e-5  # per tick; of a jump that an own map shows, which is mostly the map's own
OFFSET_EXCESS = 1.5  # share by which offsets are commoner than jumps, as multipath is than a carried robot
SHORT_OFFSETS = 1 / 3  # share of that excess which wears off at once, and not towards the patience
OFFSET_SHAPE = 4.0  # of the log-logistic duration of the others
IMPATIENT_JUMP_ODDS = 5.0  # factor on the rate of jumps where there is no patience
OFFSET_REAL_RATE = 0.02  # of an offset that ends in having been real, over one that comes back
PUSH_RATE = 0.01  # per second; also of a manoeuvre
STEADY_ERROR_TIME = 30.0  # s in which that falls to a quarter: noise that has been there all along shows early
STUCK_RATE = 1e-3  # per second of driving; of a robot that stops while its wheels turn on
SLIP_CHANCE = 0.2  # that a sudden change of the wheels' speed is false
SPIN_RATE = 0.1  # per second; of wheels that begin to spin gradually, against an accelerometer
SLIP_DOUBT = 0.25  # variance of a slip over the square of that change, of which a part may have been real
NOISE_RISE_RATE = 1e-3  # per tick
EARLY_RISE_RATE = 0.01  # per second at first; of a rise in the noise of the rates
DRIFT_RISE_RATE = 1e-4  # per tick; of a slow error, and of the odometry's drift
BAD_START = 0.05  # chance that the first fix was wrong
BAD_START_DECAY = 0.5  # factor on that with each new fix
NOISY_START = 0.05  # chance that a source is noisier than it states from its first reading on
MOVED_CHANCE = 0.005  # that a landmark which comes into view has been moved
RETURNED_CHANCE = 0.3  # that it has been put back
PRIOR_EVENTS = 0.3  # each rate counts as this many events seen, so that the first real one teaches much

# Faults: how large, and how long
SIZE_STEP = 4.0  # from one deviation of a mixture of sizes to the next; finer steps change nothing
SMALLEST_SHARE = 0.4  # of outliers and jumps that have the smallest size; small errors are the commonest
LARGER_SHARES = (0.3, 0.27, 0.22, 0.2, 0.01)  # of the rest; the last is for a reading that is wild beyond all measure
SMALLEST_OFFSET_SHARE = 0.04  # such an offset is too like an error of the model to be waited out; most count as none
LARGEST_SHARE = 0.04  # of pushes and rises of noise that have the third size, which is their largest
NOISE_RISE = 8.0  # the smallest rise of a scale of noise, over that scale
LOST_ATTITUDE = 0.45  # rad; the error of the attitude, once an inertial robot has lost it
CREEP_TIME = 0.5  # s for which a gentle push is at work before any fix is a surprise
PUSH_SPEED = 0.7  # m/s, and rad/s; the smallest size of a push or a manoeuvre
PUSH_TIME = 1.0  # s; mean duration
PUSH_DECAY = 4.0  # s; time constant of one that goes on
SLIP_TIME = 5.0  # s; mean duration
STUCK_SPEED = 2.5  # m/s; a faster robot does not stop dead
STUCK_TIME = 20.0  # s; mean duration
SLIP_DECAY = 10.0  # s; time constant of one that goes on
UNSEEN_CHANGE = 0.15  # 1/s; variance that a push or a slip gains, over its own square
CURRENT_SPEED = 0.4  # m/s; rivers, tides and moving floors
CURRENT_TIME = 1500.0  # s in which one changes by its own size
SUDDEN_CHANGE = 0.2  # share of the wheels' speed that is a step and no trend
SUDDEN_STEP = 0.2  # rad, m or m/s; the same between two readings of a fast sensor
LANDMARK_PATIENCE = 5.0  # times the patience: unlike an offset, a tag that has been moved stays so
REVIEW_PERIOD = 2.0  # s between two looks for faults that come with no surprise
OLDEST_FAULT = 2.0  # s before a reading, at most, in which the fault that it shows began
OUT_OF_SIGHT = 2.0  # s after which a landmark comes into view anew
REPEAT_PERIOD = 0.5  # s between two weighings of a fix that repeats its value

# A step in the fixes that a sensor of motion over the ground denies
DENIED_ODDS = 0.02  # factor on the rate of jumps and pushes; the witness may err, so their hypothesis must live on
ESTABLISHED = 5.0  # s for which a source must have agreed with the estimate; its first fixes may be the false ones
DENIAL_GROWTH = 5.0  # s for which a step is denied, for each second of agreement beyond that
LONGEST_DENIAL = 120.0  # s; so that nothing locks the fixes out for ever
LONGEST_UNWATCHED = 2.5  # s between two believed readings of a witness: one at 1 Hz may lose a reading
VELOCITY_ERROR_TIME = 1.0  # s for which an error of a receiver's velocity lasts
LEAST_LOCALISER_POSES = 3  # that must agree on a step before the patience is over, however slowly they come

# Calibration: deviation before anything is learned
TAIL_CHANCE = 0.005  # that a constant is far from the usual, as by the alternatives below
COMMON_TAIL_CHANCE = 0.04  # the same, of a current, a lag, a radio's scale and an antenna's lever arm
TURNED_COMPASS_CHANCE = 1e-3  # and of a compass that is turned by any angle, which a current also looks like
WHEEL_SCALE = 0.025  # tyre wear and load
TURN_SCALE = 0.06  # the effective track is seldom the measured one
WRONG_LENGTHS = 0.1  # the tail of any scale of speeds or distances; a negative one must lie beyond its gate
WRONG_SCALE = 0.4  # that of turns: skid steering overstates turns by up to two
UNCHECKED_TURN_SCALE = 0.2  # between the two, where no fix will ever decide
YAW_RATE_BIAS = 0.01  # rad/s while driving, from unequal wheels; reported as `veer`
WRONG_YAW_RATE_BIAS = 0.05  # rad/s; the alternative to that
SIDE_SLIP = 0.1  # rad, and m for each rad of turn; of odometry that is mounted askew or skids sideways
LEVER_ARM = 0.5  # m by which a sensor of positions may be off its stated place
LAG = 0.3  # s by which a source of fixes may be stamped late
LEAST_LAG = 0.003  # s; a shorter one is not removed from the output
LEAST_REPORTED_LAG = 0.01  # s
GYRO_SCALE = 0.01  # a MEMS data sheet
GYRO_BIAS = 0.02  # rad/s; likewise
WRONG_GYRO_BIAS = 0.1  # rad/s; the alternative to that, of a cheap chip
ZEROED_SHARE = 0.07  # of the usual one, which is left where the driver zeroes it, as about half do
ACCELEROMETER_BIAS = 0.2  # m/s²; likewise
IMU_TILT = 0.03  # rad; of its roll and its pitch on the robot, against what TF says
COMPASS_OFFSET = 0.1  # rad; declination and mounting
CALIBRATION_TIME = 2e4  # s in which each of those drifts by its own deviation
UNMODELLED_TILT = 0.01  # (m/s²)²/s that slopes add to an accelerometer's bias, in a model with no tilt
RANGE_SCALE = 0.015  # a radio's clock
SIGHTING_SCALE = 0.05  # a tag's printed size, or a focal length
DISTORTION = 1.0  # of a camera's distances off its axis: at worst they are depths along it
RANGE_BIAS = 0.12  # m; one anchor's antenna delay and survey
SURVEY = 1.0  # m by which an anchor may be off its listed place, or its range by an antenna delay
DENSITY = 0.03  # of air or water, against the standard one
SURFACE = 0.2  # m of water by which the weather moves a depth's zero
WEATHER = 5e-3  # m²/s by which it moves a barometer's: 4 m in an hour
AXLE = 0.3  # m from the base to the axle that does not steer

# Noise, before its scale is learned
TWIST_NOISE = 0.2  # (m/s)²/s and (rad/s)²/s, where nothing measures the twist
ACCELERATION_NOISE = 20.0  # (m/s²)²/s between two readings of an accelerometer
POSITION_DRIFT = 7e-5  # s; variance that odometry gains each second, over its squared speed
VELOCITY_DRIFT = 1e-3  # s; the same for an accelerometer, over its squared acceleration
CRAWL = 0.3  # m/s or rad/s; under this, errors no longer fall with the speed
SLOW_ERROR = 0.02  # share of a fix's stated variance that is a Gauss-Markov error
CORRELATED_SHARE = 0.1  # the same for GNSS and for sightings, whose errors are known to last
RANGE_SLOW_ERROR = 0.5  # and of a range's
SLOW_ERROR_TIME = 25.0  # s; its time constant, as for satellite geometry
SLOW_ERROR_WAY = 0.3  # m of travel over which that of a range or a sighting changes, as reflections and views do
STEADY_FIXES = 0.2  # share of its stated variance under which a source may yet turn out to wander
NEW_REGIME = 4.0  # factor on a stated variance that means another kind of fix, as from RTK to plain GNSS
REFLECTION = 0.15  # m; the most by which a range that reads long is doubted before it is an outlier
REFLECTION_GAIN = 2.0  # on the square of that doubt
SLOPE = 0.1  # rad and rad/s; the mean tilt over a second, and its rate, where nothing measures them
MAP_DRIFT = 1e-4  # m² for each metre; of SLAM, and of good visual odometry
MAP_TILT = 0.1  # rad; of a map that began level with a camera, and not with the ground
MAP_LEVER = 10.0  # m; a map's drift in yaw is its drift in position over this
SLIP_ANGLE = 0.02  # rad; of tyres
CORNERING = 2.0  # m/s² at which that has doubled

# Learning the scales of noise
SCALE_DEVIATION = 2.0  # of a scale's logarithm, before any fix
SCALE_MEMORY = 1500.0  # ticks
SCALE_GAIN = 1.5  # over 1, since information gathered at a wrong scale should count for less
SCALE_STEP = 0.4  # the largest change of a logarithm at one fix
STALE_SENSITIVITIES = 0.1  # share by which the parts of S may exceed it, before they count as an earlier leader's
LEAST_SCALE = 1e-3  # of any noise
MOST_SCALE = 1e4
MOST_DRIFT = 1e5
LEAST_FIX_NOISE = 0.15  # share of the stated variance; smooth fixes look far better than they are
LEAST_SLOW_ERROR = 0.0015625  # likewise
LEAST_CORRELATED = 0.25  # likewise, of a localiser and of a range: at rest that never shows, and would pass for a bias
LEAST_DRIFT = 0.05  # share of a drift above; calm spells must not teach that there is none

# Rates
LARGEST_ACCELERATION = 20.0  # m/s²; two g, which no wheel or leg gives
LARGEST_TURN_ACCELERATION = 100.0  # rad/s²; a racing drone's
LARGEST_JERK = 1e4  # m/s³; a collision
POOR_RATE = 0.05  # m/s or rad/s; the noise of a poor sensor
LEAST_MOTION = 0.05  # m/s or rad/s; a smaller reading may be an offset at rest
USUAL_RATE_NOISE = 0.025  # m/s or rad/s; assumed until a sensor has shown its own
LEAST_RATE_VARIANCE = 1e-8  # no reading is taken to be steadier than this
MOST_RATE_VARIANCE = 1.0  # a larger statement is a placeholder
CAUTION = 10.0  # the most that a rate's stated variance counts for, over the one that it shows, where fixes can tell
NOISE_MEMORY = 100  # readings over which a sensor's noise is measured
SMOOTHING_TIME = 1.0  # s over which a channel's mean is taken
PERIOD_MEMORY = 16  # and its period
PERIODS_IN_A_GAP = 4.0  # a longer interval says little about the period
MISSED_PERIODS = 3.0  # after which a sensor is silent
SHORTEST_SILENCE = 0.5  # s; however fast it is
FROZEN_REPEATS = 5  # of one value, by a sensor that was noisy
NOISY_REVERSALS = 20  # changes of direction without a repeat, as only noise makes
SLOW_PERIOD = 0.25  # s; a slower rate is a measurement of the twist, and a faster one drives the prediction
LONGEST_STEP = 0.2  # s over which rates are averaged
LONGEST_INERTIAL_STEP = 0.1  # s; the same with an accelerometer
LONGEST_TURN = 0.1  # rad; likewise
SHORTEST_STEP = 0.045  # s; a change over less says nothing of a rate
POOL_TIME = 0.045  # s over which fast attitudes and heights make one update
POOL_TIME_WITH_TURNS = 0.09  # s; the same where a turn rate is measured
SPEED_POOL_TIME = 0.1775  # s; the same for steady speeds beside an accelerometer
LARGEST_POOL = 100  # readings
CLONE_PERIOD = 0.5  # s after which the pose that would bridge a gap in the odometry is cloned anew
BRIDGED_GAP = 0.5  # s between two poses of dead reckoning, after which the later makes up for a gap
GAP_PERIODS = 2.0  # of a slow rate or an increment that make a gap

# Rest
REST_BLOCK = 1.0  # s of rest that must follow a gyro's readings before they count as its bias
REST_ONSET = 0.5  # s of it before the pose is held
FEWEST_REST_READINGS = 3  # of the wheels, before the pose is held
REST_ONSET_GATE = 2.75  # σ; stricter than the gate, until the pose is held
UNWITNESSED_BIAS = 0.01  # rad/s; with no wheels that measure turns, more could be a slow turn on the spot
LARGEST_REST_RATE = 0.15  # m/s or rad/s; of one reading
CRAWL_GATE = 1.83  # σ of the wheels' sum over a rest that shows it to have been a crawl
HIDDEN_ODDS = 0.1  # that a rest is a crawl or a turn, too slow for one reading to show: most stops are real
HIDDEN_RATE = 0.02  # m/s or rad/s; the deviation of such a motion

# Ranges
SEARCH_PERIOD = 0.5  # s between two searches for other positions that fit them
MIRROR_DISTANCE = 2.0  # m between a place and its mirror image, beyond which the robot has hardly crossed over
MIRROR_ODDS = 0.025  # of a mirror image that is near, and fits as well
LEAST_FRESH_START = 0.025  # chance of a new position, once some range has been ignored for the patience
RANGE_JUMP = 1.0  # m of corrections between two searches that show a carried robot
NEARER_THE_GROUND = 0.5  # log odds for the lower of two mirror images, so that the published one does not flicker

# The published twist
TWIST_STEP = 3.5  # σ of a change that is taken at once
TWIST_MEMORY = 30  # readings over which that σ is measured
FIRST_TWIST_GAIN = 0.5
TWIST_ADAPTATION = 0.1  # change of the gain's logarithm at one reading, for a gradient of one σ
LONGEST_TWIST_LAG = 0.25  # s; the time constant on a steady robot
USUAL_TWIST_NOISE = 0.025  # (m/s)²/s and (rad/s)²/s; of an ordinary robot, as robot_localization assumes
CONFIRMED = 0.35  # s of further fixes that must bear out a push or a slip: the start of an offset looks like one

# The follower, which ends a lock-out
FOLLOWER_NOISE = 4.0  # (m/s)²/s; loose enough for any vehicle
FOLLOWER_ANGLE = 0.3  # rad; the error that it is charged for each angle of a fix, since it follows none
FOLLOWER_MARGIN = 1.0  # log likelihood by which it must beat the bank
FOLLOWER_LENIENCE = 4.0  # times the patience, for which the bank may ignore fixes that it predicts
SHORTEST_LOCK_OUT = 1.0  # s, whatever the patience
TAKEN_OVER_ATTITUDE = 0.25  # rad²; the variance of the attitude after that
CHECKPOINT_PERIOD = 5.0  # s between two notes of the calibration; longer than trouble takes to show
CALM_SHARE = 0.75  # of the fixes in such a period that the bank must have predicted; outliers alone leave more
