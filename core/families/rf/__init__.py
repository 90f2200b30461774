"""What the RF flows share: their data, their base class and their common steps."""
