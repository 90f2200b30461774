"""Sign-off: the figures that a designer reads, measured against modelled, each with a limit and a verdict."""
