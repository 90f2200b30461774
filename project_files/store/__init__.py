"""Projects, recipes and batches on disk."""
