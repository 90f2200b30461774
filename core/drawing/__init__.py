"""What the window and the reports share in drawing a plot, so that both show the same picture."""
