"""A module per model, and what they share."""
