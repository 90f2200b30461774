"""One recipe on many devices or dies, on all cores."""
