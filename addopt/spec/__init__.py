"""What a run is asked to be, what it reads, and the setting that is built from that."""
