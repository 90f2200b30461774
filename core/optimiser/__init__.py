"""The plot optimiser: any parameters of a card, fitted to the boxed points of any plots."""
