"""How long work tells of its progress."""

from collections.abc import Callable
from typing import TypeAlias

# Called with a stage's name, how much of it is done, and its size.
Progress: TypeAlias = Callable[[str, int, int], None]
