"""A device's measurements, gathered from a project: DC sweeps, de-embedded S, and noise."""
