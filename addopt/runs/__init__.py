"""Runs and their store: computing, storing, finding and continuing them."""
