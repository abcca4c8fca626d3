"""The guard that needs no cause: it finds inputs that keep disagreeing, and leaves out one that is outvoted."""
