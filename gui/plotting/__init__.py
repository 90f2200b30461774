"""Draws core.plots.Plot; PlotGrid is the way in."""
