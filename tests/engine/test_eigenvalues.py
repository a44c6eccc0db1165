import numpy as np
import pytest

from planescan.numerics import eigenvalues
from planescan.tracing import RowFunction


def computed(matrices):
    size = matrices.shape[-1]
    function = RowFunction(
        ("eigenvalues", size),
        lambda row: dict(zip(("real", "imag"), eigenvalues(row["matrix"]), strict=True)),
        {"matrix": (size, size)},
        {"real": (size,), "imag": (size,)},
    )
    real, imag = function({"matrix": matrices})
    return real + 1j * imag


@pytest.mark.parametrize("size", [1, 2, 3, 5])
def test_eigenvalues_are_lapacks(size):
    random = np.random.default_rng(size)
    plain = random.normal(size=(200, size, size))
    units = 10.0 ** random.integers(-6, 6, (200, size, 1))
    special = [np.zeros((size, size)), np.eye(size), np.roll(np.eye(size), 1, 0), np.triu(plain[0])]
    matrices = np.concatenate([plain, special, plain * units / units.swapaxes(1, 2)])
    expected = np.linalg.eigvals(np.concatenate([plain, special, plain]))
    values = computed(matrices)
    gaps = np.abs(values[:, :, None] - expected[:, None, :])
    assert max(gaps.min(axis=1).max(), gaps.min(axis=2).max()) < 1e-11
    np.testing.assert_array_equal(np.sort_complex(values), np.sort_complex(values.conj()))
