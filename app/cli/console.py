"""Messages, progress, standard output and exit statuses."""

import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic

from baroclim_core import ParameterError

FAILED = 1
USAGE = 2
PARTLY = 3
LOST = 4
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_LOG_SECONDS = 10.0


def printable(text: str) -> str:
    """Users' text must not steer the terminal or forge a line."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def say(text: str) -> None:
    """One line on standard error, so that standard output holds results alone."""
    print(printable(text), file=sys.stderr, flush=True)


def is_standard_output(output: Path) -> bool:
    return str(output) in ("-", "/dev/stdout")


def file_or_none(output: Path | None) -> Path | None:
    """The file that an output option writes, for `refuse_overwriting`; None for standard output."""
    return None if output is None or is_standard_output(output) else output


@contextmanager
def writable(output: Path, *, binary: bool = False) -> Iterator[Path]:
    """A path for a writer that needs a file. For `-` it is a temporary one, which then goes to standard output."""
    if not is_standard_output(output):
        yield output
        return
    if binary and sys.stdout.isatty():
        raise ParameterError("output", "a file or a pipe for binary output, and not the terminal", str(output))
    with tempfile.TemporaryDirectory(prefix="baroclim-") as folder:
        path = Path(folder, "output")
        yield path
        with path.open("rb") as written:
            shutil.copyfileobj(written, sys.stdout.buffer)
        sys.stdout.buffer.flush()


@contextmanager
def progress(*, bars: bool = True) -> Iterator[Callable[[str, int, int], None]]:
    """Bars on a terminal, and a line now and then in a log. It takes a stage, how much is done, and its size."""
    if not (bars and sys.stderr.isatty()):
        last = monotonic()

        def log(stage: str, done: int, total: int) -> None:
            nonlocal last
            if monotonic() - last > _LOG_SECONDS:
                last = monotonic()
                say(f"{stage}: {done} of {total}" if total else f"{stage}: {done}")

        yield log
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TaskID

    stages: dict[str, TaskID] = {}
    columns = [*Progress.get_default_columns(), MofNCompleteColumn()]
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as display:

        def show(stage: str, done: int, total: int) -> None:
            if stage not in stages:
                stages[stage] = display.add_task(stage)
            display.update(stages[stage], completed=done, total=total)

        yield show
