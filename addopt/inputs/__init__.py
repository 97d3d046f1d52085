"""A config as plain values, and the way between it and the library's objects."""
