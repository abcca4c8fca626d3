"""Cross-checks of the inputs against one another, which find the sensor that is set up wrongly. No filter is used."""
