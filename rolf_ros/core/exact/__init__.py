"""The four published filters, exactly: `ekf`, `wolf`, `stf` and `rolf_paper`."""
