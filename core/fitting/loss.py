"""The robust losses that every optimiser offers."""

LOSSES = ("linear", "soft_l1", "cauchy")
