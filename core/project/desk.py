"""What the user has set up for looking at the data, saved with the project as one record."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Desk:
    """Every field has a default, so that a project saved without it opens."""
