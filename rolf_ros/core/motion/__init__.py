"""How the state moves between two updates: the models, the rates that drive them, rest, and coasting."""
