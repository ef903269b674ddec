"""Take many profiles through a calculation together, one step at a time.

A retrieval is several hundred small NumPy calls, whose code and tables do not all fit the processor's caches. It runs
much faster if one step is done for a few dozen profiles before the next begins. So the calculation is written for one
profile, as a generator with a bare `yield` between its steps. The profiles share nothing, and each gets the very
numbers that it would get alone.
"""

from collections.abc import Generator, Iterable
from typing import TypeAlias, TypeVar

Value = TypeVar("Value")
# Other profiles run at each `yield`, so none may stand inside a `with` block such as np.errstate.
Steps: TypeAlias = Generator[None, None, Value]


def in_lockstep(calculations: Iterable[Steps[Value]]) -> list[Value]:
    """What each calculation returns, in order. They may take different numbers of steps."""
    running = dict(enumerate(calculations))
    values: dict[int, Value] = {}
    while running:
        for number, steps in list(running.items()):
            try:
                next(steps)
            except StopIteration as end:
                values[number] = end.value
                del running[number]
    return [values[number] for number in range(len(values))]


def alone(steps: Steps[Value]) -> Value:
    """What one calculation returns."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        value: Value = end.value
        return value
