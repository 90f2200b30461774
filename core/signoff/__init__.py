"""A card against its measurements, in the figures that a circuit designer reads."""
