"""What rides along an orbit in the kernel, and measures it."""
