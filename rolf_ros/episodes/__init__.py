"""What happened, in words: made from the records of the steps, or from the smoothed track."""
