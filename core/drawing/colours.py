"""The colours of curves on white, safe for colour-blind readers."""

FEW = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
RAMP = ("#3b1666", "#31559b", "#1b8a92", "#4faf62", "#dcae1d")
