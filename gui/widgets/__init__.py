"""Small controls and colours that know nothing of a project."""
