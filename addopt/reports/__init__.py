"""Plots, tables and pages. Importing any of these modules imports matplotlib or pandas."""
