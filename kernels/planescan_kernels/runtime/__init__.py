"""The back ends, which load kernels and run them on tables."""
