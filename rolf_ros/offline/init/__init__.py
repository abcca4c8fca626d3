"""A starting parameter file from a bag: `survey` looks, `selection` says what is a sensor, `proposal` writes."""
