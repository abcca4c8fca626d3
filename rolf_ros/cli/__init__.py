"""The `rolf` command: `main` and one module for each subcommand."""
