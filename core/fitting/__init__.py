"""Regions, residuals, optimisers and uncertainty."""
