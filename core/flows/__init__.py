"""The steps of each extraction, in order."""
