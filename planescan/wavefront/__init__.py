"""Rows that pass from stage to stage on a device, and the caches of their kernels."""

from .kernel_cache import compiled, cpu_backend, on_host, xla_backend
