"""Card writers."""
