"""Rotations and matrices. Nothing here knows of robots or filters."""
