"""From estimates to the messages that are published, and their stamps."""
