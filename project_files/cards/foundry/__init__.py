"""Foundries' libraries: read as their simulators read them, and written again once refitted."""
