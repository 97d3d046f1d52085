"""The commands, which turn a command line into runs, and print."""
