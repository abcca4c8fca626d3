"""Logs of recorded robots, built from public data sets. README.md has the commands, the credits and the licences."""
