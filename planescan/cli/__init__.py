"""The command line. A command's module is imported only to run it, so that --help is quick."""

import warnings
from importlib import import_module
from typing import Any

import click

from ..errors import PlanescanError, PlanescanWarning, notes_postponed
from ..interrupts import stoppable_command

_COMMANDS = {
    "basin-stability": ("scanning", "Follow coexisting attractors and their shares over a grid."),
    "basins": ("scanning", "Find attractors, and their basins over a grid of starts."),
    "bifurcations": ("stability", "List the bifurcations of a fixed point or cycle."),
    "demo": ("figures", "Compute, store and draw an example plane."),
    "doctor": ("doctor", "List devices and back ends, and check that they agree."),
    "explore": ("exploring", "Pan and zoom a system or a store in the browser."),
    "export": ("reports", "Write a store as CSV, netCDF, NPZ or MAT."),
    "fixed-points": ("stability", "List the fixed points or cycles in a box."),
    "info": ("reports", "Show the settings and the progress of a store, or verify it."),
    "models": ("reports", "List the built-in systems, or describe one."),
    "multistability": ("scanning", "Count the attractors that coexist, over a grid."),
    "plot": ("figures", "Draw a store into an image file."),
    "refine": ("scanning", "Rerun the unresolved cells of a store with more steps."),
    "scan": ("scanning", "Measure an orbit in each cell of a grid."),
    "stability": ("stability", "Find where in a grid a fixed point or cycle is stable."),
    "windows": ("reports", "List the periodic windows of a store: tongues and shrimps."),
}


class _Commands(click.Group):
    """Shows what the user can mend as one message, with no traceback."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if name not in _COMMANDS:
            return None
        module = import_module(f".{_COMMANDS[name][0]}", __name__)
        return getattr(module, name.replace("-", "_"))

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, does) for name, (_, does) in _COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("default", PlanescanWarning)
            warnings.showwarning = lambda message, *_, **__: click.echo(
                f"Warning: {message}", err=True
            )
            try:
                with stoppable_command(), notes_postponed():
                    return super().invoke(ctx)
            except BrokenPipeError:
                raise  # click ends quietly
            except (PlanescanError, OSError) as error:
                raise click.ClickException(str(error)) from error
            except MemoryError as error:
                cause = f": {error}" if str(error) else ""
                cure = "Ask for fewer cells, or for fewer values in each"
                raise click.ClickException(f"Out of memory{cause}. {cure}.") from error


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True}
)
@click.version_option(package_name="planescan", prog_name="planescan")
def main() -> None:
    """Scan the parameter planes of maps and differential equations, and draw them.

    To see an example, run planescan demo. For the options of a command, add --help after its name.
    """
