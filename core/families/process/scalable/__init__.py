"""One scalable card from scratch, for any model that a `ScalableModel` describes."""
