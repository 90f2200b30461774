"""Model cards on disk: writers for each simulator, and a reader of existing cards."""
