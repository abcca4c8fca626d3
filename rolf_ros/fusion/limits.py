"""The bounds on values and variances that both frames and inputs apply, and the variance of a fix that has none."""

LARGEST_VALUE = {'pose': 1e8, 'twist': 1e3, 'velocity': 1e3, 'acceleration': 1e4}  # m; m/s and rad/s; m/s²
NOT_MEASURED = 1e6
DEFAULT_GNSS_VARIANCE = (5.0**2, 5.0**2, 10.0**2)
