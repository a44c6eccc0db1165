import os
import runpy
from pathlib import Path

import pytest

PROCESSES = Path(__file__).parent / "processes"
runpy.run_path(PROCESSES / "sitecustomize.py")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(PROCESSES), os.getenv("PYTHONPATH")]))

# Some files of tests make JAX arrays as they are imported. On a GPU, each worker would then claim
# three quarters of the memory, and leave none for `cuda`.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")

pytest.register_assert_rewrite("batches", "commands", "scans", "tab")


def pytest_configure(config):
    """`pytest -m gpu` looks in every folder, and not only in those of the usual run."""
    if config.option.markexpr and config.args_source == config.ArgsSource.TESTPATHS:
        config.args = [str(config.rootpath / "tests")]


@pytest.fixture(scope="session", autouse=True)
def _shared_kernel_cache(request):
    """Workers, subprocesses and later runs share it. It is the user's only if the user names it."""
    with pytest.MonkeyPatch.context() as patch:
        if "PLANESCAN_CACHE_DIR" not in os.environ:
            folder = request.config.rootpath / ".pytest_cache" / "d" / "kernels"
            patch.setenv("PLANESCAN_CACHE_DIR", str(folder))
        yield


@pytest.fixture
def backend():
    """backends/test_xla_hard_cases.py runs the tests that take this again, with "xla"."""
    return "cpu"
