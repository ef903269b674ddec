"""The `baroclim` command. Each subcommand imports what it needs when it runs, so that all start quickly."""

import gc
import os
import signal
import sys
from typing import Annotated

import typer

from app.cli import averaging, building, comparing, inspecting, optimizing, reporting, simulating
from app.cli.console import FAILED, USAGE, say
from app.cli.help_pages import INTRODUCTIONS, ExplainedCommand
from baroclim_core import BaroclimError, ParameterError, __version__
from baroclim_core.files.atomic import NO_ROOM, NoRoomError
from baroclim_core.limits import MIB
from baroclim_core.processes.isolation import SINGLE_THREADED, ChildFailure
from baroclim_core.processes.memory import memory_limits, reserve_for_linear_algebra

_BUILD_EXTRA = ("aiohttp", "dask", "distributed", "fsspec", "matplotlib", "pymsis", "s3fs")
_OBJECTS_BETWEEN_COLLECTIONS = 10_000  # with Python's 700, a tenth of the start is spent on looking for garbage
cli = typer.Typer(
    no_args_is_help=True,
    epilog="`baroclim COMMAND --help` shows an example and the options of a command.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@cli.callback(invoke_without_command=True)
def about(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Bending-angle climatology and statistical optimization for GNSS radio occultation."""
    if version:
        print(f"baroclim {__version__}")
        raise typer.Exit
    reserve_for_linear_algebra()


def serve(
    host: Annotated[str | None, typer.Option(help="The address to listen on. [default: 127.0.0.1]")] = None,
    port: Annotated[int | None, typer.Option(help="The port to listen on. [default: 8000]")] = None,
    workers: Annotated[int | None, typer.Option(help="Server processes. [default: 1]")] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="A model to serve; may be repeated. The first becomes `default`."),
    ] = None,
) -> None:
    """Serve the API and the explorer. BAROCLIM_* variables hold the other settings."""
    from app.service import launch
    from app.settings import Settings

    for file in model or ():
        if "," in file:  # the workers get the paths as one list with commas
            raise ParameterError("model", "a path without a comma", file)
    launch.serve(Settings.load(host=host, port=port, workers=workers, models=model))


for command in (
    optimizing.optimize,
    optimizing.weather,
    comparing.compare,
    averaging.means,
    building.build,
    inspecting.profile,
    inspecting.grid,
    inspecting.forward,
    reporting.info,
    reporting.report,
    simulating.simulate,
    serve,
):
    cli.command(cls=ExplainedCommand, short_help=INTRODUCTIONS[command.__name__].purpose)(command)


def _in_a_sentence(error: Exception) -> str | None:
    """None for a defect of ours, which keeps its traceback."""
    if isinstance(error, OSError) and error.strerror and not isinstance(error, NoRoomError):
        if error.errno in NO_ROOM:
            return str(NoRoomError(error.errno, error.strerror, error.filename or "the output or a temporary file"))
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, BaroclimError | OSError):
        return str(error)
    if isinstance(error, ModuleNotFoundError) and error.name in _BUILD_EXTRA:
        return f"this needs {error.name}, from the extra `build`: in a checkout, pip install '.[build]'"
    if isinstance(error, ChildFailure):
        return f"a worker process cannot run, perhaps for lack of memory ({error}); try --workers 1"
    limits = memory_limits().values()  # under one, libraries and threads fail too
    if isinstance(error, MemoryError) or (limits and isinstance(error, ImportError | RuntimeError | SystemError)):
        under = f" under the limit of {min(limits) // MIB} MiB (ulimit)" if limits else ""
        return f"there is too little memory{under}: {str(error) or 'none is left'}; allow more, or use fewer --workers"
    return None


def _run() -> None:
    try:
        cli()
    finally:
        gc.freeze()  # or Python searches every module for garbage before it exits
        try:
            sys.stdout.flush()
        except OSError:
            # Python would try again at exit, and print a traceback for a full disk or a closed pipe.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise


def main() -> None:
    # Before NumPy is loaded: processes share out the cores, and BLAS threads would only fight them.
    os.environ |= SINGLE_THREADED | dict(os.environ)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that partial files are removed
    try:
        _run()
    except BrokenPipeError:  # as under `| head`
        sys.exit(FAILED)
    except Exception as error:
        if (sentence := _in_a_sentence(error)) is None:
            raise
        say(f"error: {sentence}")
        sys.exit(USAGE if isinstance(error, ParameterError) else FAILED)
