"""All that is on disk: the project file, readers and card writers."""

from core.forwarding import forward
from project_files.moved import MOVED

forward(MOVED)
