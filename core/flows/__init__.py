"""A package for each flow: its tables of parameters and steps. None imports another."""
