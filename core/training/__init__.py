"""The simulated wafer, and the lessons that run on it."""
