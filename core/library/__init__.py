"""From the cards of both polarities to a library: centre, corners, mismatch and global spread."""
