"""Physics and fitting: no Qt, no file formats."""

from core.forwarding import forward
from core.moved import MOVED

__version__ = "0.1.0"

forward(MOVED)
