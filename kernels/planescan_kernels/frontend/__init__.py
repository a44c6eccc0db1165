"""From a JAX function to the scalar graph: `expansion` simplifies its jaxpr for `lowering`."""
