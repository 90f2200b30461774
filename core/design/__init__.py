"""Design figures of thesis chapter 9: formulas, curves against IC, explorer and thresholds."""
