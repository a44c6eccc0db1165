"""Shorthands for the tests of basins."""

import numpy as np

from scans import words

ESCAPED, UNSTABLE, UNRESOLVED = -2, -3, -4


def centres(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def kinds(result):
    pairs = zip(
        result["attractor_period"].values.tolist(), words(result["attractor_regime"]), strict=True
    )
    return [regime if regime == "continuum" else period or regime for period, regime in pairs]
