"""Fits noise settings to a bag: `trial` scores one setting, `knobs` says what may vary, `search` varies it.

It fits one level for each quantity of `process_noise` and of each input's `variance`. It maximises the likelihood of
each reading under the filter's prediction, with a Student's t distribution against outliers, in up to five Newton
steps. A truth adds its distance to the cost, and one with a constant offset is refused. Under `rolf`, a fitted variance
of fixes is only where learning starts.
"""
