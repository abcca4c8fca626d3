"""Fixes: absolute positions, each judged by a few competing explanations of all the fixes so far."""
