"""Start the explorer, and lead the user to it."""

import gc
import os
import sys
import time
import webbrowser
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike, DTypeLike

import planescan as ps

from .recipe import Origin
from .view import first_view

if TYPE_CHECKING:
    from .server import Explorer

_HEIGHT_IN_A_NOTEBOOK = 780  # pixels


def explore(
    system: ps.Map | ps.Flow,
    ranges: Mapping[str, tuple[float, float]],
    *,
    initial: ArrayLike | Mapping[str, float] | Callable[..., Any] | None = None,
    params: Mapping[str, Any] | None = None,
    transient: int | None = None,
    steps: int | Literal["auto"] = "auto",
    dtype: DTypeLike = "float64",
    seed: int = 0,
    backend: str = "auto",
    devices: Sequence[int] | None = None,
    threads: int | None = None,
    folder: str | os.PathLike[str] = ".",
    port: int = 0,
    browser: bool = True,
    wait: bool | None = None,
) -> "Explorer":
    """Serve a page on which a plane can be panned, zoomed and clicked, and print its address.

    Args:
        ranges: The low and the high end of two parameters or starting coordinates: across, then up.
        folder: Where the page saves stores and figures.
        port: On the loopback address. 0 takes a free one. An explorer of this process that has
            the port gives it up.
        browser: Whether to show the page: in the notebook, or else in a browser.
        wait: Whether to serve until Ctrl-C before returning. By default a script waits, and a
            notebook or prompt does not.

    The other arguments are those of `scan`.

    Returns:
        The running explorer, with its `url`. `stop()` ends it, as does the end of a `with` block.
    """
    is_interactive = _shell() is not None or hasattr(sys, "ps1") or sys.flags.interactive
    return launch(
        Origin.of(system),
        folder,
        port,
        browser=browser,
        wait=not is_interactive if wait is None else wait,
        system=system,
        ranges=ranges,
        initial=initial,
        params=params,
        steps=steps,
        dtype=dtype,
        seed=seed,
        backend=backend,
        devices=devices,
        threads=threads,
        **({} if transient is None else {"transient": transient}),
    )


def launch(
    origin: Origin, folder: Any, port: int, *, browser: bool, wait: bool, **request: Any
) -> "Explorer":
    """`explore`, for a system that the user knows by its `origin`."""
    try:
        import_module("bokeh.server.tornado")
    except ImportError as error:
        raise ps.PlanescanError(
            "The explorer needs Bokeh: pip install 'planescan[explore]'"
        ) from error
    from .server import Explorer

    view = first_view(**request)
    if not (isinstance(folder, str | os.PathLike) and Path(folder).expanduser().is_dir()):
        raise ps.PlanescanError(f"There is no folder {folder}. Make it, or name another.")
    explorer = Explorer(view, origin, Path(folder).expanduser().resolve(), port)
    print(f"Exploring {view.system.name} at {explorer.url}", flush=True)
    if is_remote := "SSH_CONNECTION" in os.environ:
        tunnel = f"ssh -N -L {explorer.port}:127.0.0.1:{explorer.port} THIS_MACHINE"
        print(f"To open it, first run on your own machine: {tunnel}", flush=True)
    if browser and hasattr(_shell(), "kernel"):
        from IPython.display import IFrame, display

        display(IFrame(explorer.url, "100%", _HEIGHT_IN_A_NOTEBOOK))
    elif browser and not is_remote:
        _open_in_browser(explorer)
    if wait:
        _serve_until_ctrl_c(explorer)
    return explorer


def _serve_until_ctrl_c(explorer: "Explorer") -> None:
    print("Ctrl-C stops it.", flush=True)
    # Each full collection would halt the page for 0.3 s, to walk through the libraries.
    gc.freeze()
    try:
        while explorer._is_running:
            time.sleep(0.2)
    finally:
        gc.unfreeze()
        explorer.stop()


def _shell() -> Any:
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None


def _open_in_browser(explorer: "Explorer") -> None:
    """By way of a private file, since other users can read the browser's command line."""
    folder = explorer._at_stop.enter_context(TemporaryDirectory(prefix="planescan-"))
    page = Path(folder, "open.html")
    page.write_text(f'<meta http-equiv="refresh" content="0; url={explorer.url}">')
    webbrowser.open(page.as_uri())
