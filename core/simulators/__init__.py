"""Runs ngspice and VACASK."""
