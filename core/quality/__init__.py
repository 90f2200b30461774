"""Benchmark tests of a nonlinear card: what a designer relies on, and a fit does not look at."""
