"""The evidence for a finding of the cross-checks: the two signals that conflict, as curves over time."""
