"""Writers of measurement files."""
