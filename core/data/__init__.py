"""Devices, measurements, quantities and units."""
