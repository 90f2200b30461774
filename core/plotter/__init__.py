"""The user's own plots: any expression against any other, for the data and for any card."""
