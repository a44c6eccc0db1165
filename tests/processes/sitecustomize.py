"""Every Python process that a test starts imports this first."""

import gc

# Tracing makes millions of objects, and collecting as often as usual takes a tenth of the time.
gc.set_threshold(50_000, 20, 100)
