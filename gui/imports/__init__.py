"""The import preview and the wizard."""
