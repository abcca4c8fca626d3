"""What `Pipeline` is made of: its state, and one file for each job that it does with that state."""
