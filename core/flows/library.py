"""Flow `library`: corners and statistics around the cards of another flow."""

from core.library.flow import LibraryFlow

LISTING = {"title": "Library: corners and statistics", "place": 110}
FLOW = LibraryFlow()
