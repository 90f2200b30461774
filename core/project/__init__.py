"""The project as an immutable value, and the named edits that change it."""
