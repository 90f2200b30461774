"""Views of a project."""

from core.forwarding import forward
from gui.moved import MOVED

forward(MOVED)
