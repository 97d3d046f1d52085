"""Plots, tables and pages. `plots` and `report` import matplotlib."""
