import gc
import os

import pytest

# Tracing makes millions of objects, and collecting as often as usual takes a tenth of the time.
gc.set_threshold(50_000, 20, 100)


@pytest.fixture(scope="session", autouse=True)
def _own_kernel_cache(tmp_path_factory):
    """Not the user's. Subprocesses and parallel workers share it."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PLANESCAN_CACHE_DIR", str(folder / "kernels"))
        yield
