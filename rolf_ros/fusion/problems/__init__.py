"""What can go wrong, how often it has, and which of it is logged."""
