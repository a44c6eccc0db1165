"""The periodic windows of a line or a plane: tongues, shrimps and their doublings."""

from .listing import windows
from .runs import label
