"""The `cuda` back end: the graph that `cpu` runs, as PTX, with a thread for each row."""
