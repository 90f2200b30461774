"""Cards that are exported and then run in a simulator."""
