"""What the flows of the large-signal models share."""
