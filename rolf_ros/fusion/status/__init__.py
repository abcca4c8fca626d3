"""How the filter and its inputs are doing: the status, the episodes and the diagnostics."""
