import numpy as np
import pytest
import xarray as xr


@pytest.fixture(scope="session")
def plane_of():
    """Makes a result from an array of periods, with 0 for chaos and -1 for an escape."""

    def make(period, **axes):
        sides = zip("ab", period.shape, strict=True)
        axes = {name: np.linspace(0, 1, side) for name, side in sides} | axes
        flags = {"flag_values": [0, 1, 3], "flag_meanings": "escaped periodic chaotic"}
        regime = np.select([period < 0, period > 0], [0, 1], 3)
        mle = np.where(period < 0, np.nan, 0.5 - period / 10)
        variables = {
            "period": (("a", "b"), np.maximum(period, 0)),
            "regime": (("a", "b"), regime, flags),
            "mle": (("a", "b"), mle, {"long_name": "largest Lyapunov exponent"}),
        }
        return xr.Dataset(variables, axes)

    return make


@pytest.fixture(scope="session")
def bands(plane_of):
    """Slanted bands of the periods 1 to 16, between chaos and escapes."""
    a, b = np.indices((200, 200))
    return plane_of(np.where(a + b // 2 > 270, -1, (a + b // 2) // 16))
