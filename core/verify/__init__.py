"""Simulator runs that check a card."""
