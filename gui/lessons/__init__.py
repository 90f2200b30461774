"""The lesson chooser and its page."""
