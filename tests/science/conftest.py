import pytest

from internals import narrow_kernels


@pytest.fixture(scope="module")
def _narrow_kernels():
    """For files that compile much and scan few cells. The others keep the width that users get."""
    with narrow_kernels():
        yield
