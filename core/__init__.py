"""Physics and fitting: no Qt, no file formats."""

__version__ = "0.1.0"
