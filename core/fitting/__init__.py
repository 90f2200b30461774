"""Residuals, optimisers and uncertainty."""
