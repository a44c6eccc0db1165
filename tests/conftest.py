import pytest


@pytest.fixture(scope="session", autouse=True)
def _own_kernel_cache(tmp_path_factory):
    """Not the user's. Subprocesses share it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PLANESCAN_CACHE_DIR", str(tmp_path_factory.mktemp("kernels")))
        yield
