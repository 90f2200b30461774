"""Checks of measured data. They read raw data, whatever is masked, and change nothing."""
