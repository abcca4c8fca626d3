"""The bank of hypotheses. Nothing outside this package changes x or Σ."""
