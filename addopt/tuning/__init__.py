"""Which step sizes work, and which is best."""
