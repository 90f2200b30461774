"""Draws core.drawing.plots.Plot; PlotGrid is the way in."""
