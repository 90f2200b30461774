"""Design figures of thesis chapter 9: formulas, figures against IC, the explorer and the threshold table."""
