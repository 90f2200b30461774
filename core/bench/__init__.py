"""Cards at work: the large-signal bench, and cards side by side."""
