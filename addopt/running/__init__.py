"""The loop, its measurements, and the verdict on a run."""
