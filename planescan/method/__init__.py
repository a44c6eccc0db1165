"""The method by which orbits are judged: its thresholds, and pure functions of the evidence."""

from .version import METHOD_VERSION
