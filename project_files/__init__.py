"""All that is on disk: the project file, readers and card writers."""
