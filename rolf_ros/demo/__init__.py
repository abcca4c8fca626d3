"""The simulator node, the launch logic and the demo."""
