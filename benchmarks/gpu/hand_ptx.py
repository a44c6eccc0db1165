"""by_hand.zip, which has the PTX of by_hand.cu, so that NVIDIA's driver alone can run that kernel.

Run this file, with nvcc installed, after any change to by_hand.cu.
"""

import re
import tempfile
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from cases import PLANES
from sass import output_of, tool

SOURCE, ARCHIVE = (Path(__file__).with_name(name) for name in ("by_hand.cu", "by_hand.zip"))
_REALS = {"float64": "double", "float32": "float"}
# A driver refuses PTX of a later version than its own. This kernel has no instruction that needs
# more than planescan's own kernels do, so it gets their heading.
_HEADING = ".version 6.0\n.target sm_60"


def compiled_ptx(name: str, dtype: str, architecture: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        ptx, options = Path(folder, "k.ptx"), (f"-DMAP={name}", f"-DREAL={_REALS[dtype]}")
        output_of(tool("nvcc"), "-ptx", f"-arch={architecture}", *options, SOURCE, "-o", ptx)
        return ptx.read_text()


def stored_ptx(name: str, dtype: str) -> bytes:
    with ZipFile(ARCHIVE) as archive:
        return archive.read(f"{name}-{dtype}.ptx")


def main() -> None:
    files = {SOURCE.name: SOURCE.read_text()}  # by which a test sees that the archive is up to date
    for name in filter(None, (plane.by_hand for plane in PLANES.values())):
        for dtype in _REALS:
            ptx = compiled_ptx(name, dtype, "sm_75")  # the oldest that the nvcc of CUDA 13 knows
            files[f"{name}-{dtype}.ptx"] = re.sub(r"\.version .*\n\.target .*", _HEADING, ptx)
    with ZipFile(ARCHIVE, "w") as archive:
        for name, text in files.items():
            archive.writestr(ZipInfo(name), text, ZIP_DEFLATED)  # with no date, so it repeats


if __name__ == "__main__":
    main()
