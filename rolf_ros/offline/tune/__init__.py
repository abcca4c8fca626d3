"""Fits noise settings to a bag: `trial` scores one setting, `knobs` says what may vary, `search` varies it."""
