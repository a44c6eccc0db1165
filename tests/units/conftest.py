import pytest

from internals import forbid_new_kernels, forget_kernels


@pytest.fixture(scope="module", autouse=True)
def _no_kernels():
    """A test that needs a kernel belongs in another folder, even if the kernel is cached."""
    with pytest.MonkeyPatch.context() as patch:
        forget_kernels(patch)
        forbid_new_kernels(patch)
        yield
