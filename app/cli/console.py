"""Messages, progress and exit statuses."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

FAILED, USAGE, PARTLY = 1, 2, 3
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_LOG_SECONDS = 10.0


def printable(text: str) -> str:
    """Users' text must not steer the terminal or forge a line."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Bars on a terminal, and a line now and then in a log. It takes a stage, how much is done, and its size."""
    if not sys.stderr.isatty():
        last = monotonic()

        def log(stage: str, done: int, total: int) -> None:
            nonlocal last
            if monotonic() - last > _LOG_SECONDS:
                last = monotonic()
                say(f"{stage}: {done} of {total}")

        yield log
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TaskID

    stages: dict[str, TaskID] = {}
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True)) as bars:

        def show(stage: str, done: int, total: int) -> None:
            if stage not in stages:
                stages[stage] = bars.add_task(stage)
            bars.update(stages[stage], completed=done, total=total)

        yield show
