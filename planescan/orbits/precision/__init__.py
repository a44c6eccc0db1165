"""In which precision each step is taken."""
