"""Lists of runs with their tables and figures: sweeps, studies and comparisons."""
