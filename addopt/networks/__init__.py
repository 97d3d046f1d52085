"""The network seam, and what stands behind it."""
