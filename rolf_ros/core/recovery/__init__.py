"""Starting again: from a first reading, from a given pose, and after a lock-out."""
