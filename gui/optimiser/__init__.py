"""The window of the plot optimiser."""
