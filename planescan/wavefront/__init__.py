"""Rows that pass from stage to stage on a device, and the caches of their kernels."""

from .kernel_cache import compiled, cpu_backend, on_host, xla_backend
from .pipeline import LONGEST_VISIT, Node, Pipeline, alone
from .row import Column, Part, Row
from .stage import StageFunction, next_item, stage
