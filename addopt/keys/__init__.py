"""The config's keys: their declarations, and all that is derived from those."""
