"""The one loop that runs any method: stopping, limits, progress, checkpoints, the result."""
