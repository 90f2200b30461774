"""Views of a project."""
