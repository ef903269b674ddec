"""What an earlier run of a build wrote. It may lie in the folder of the sources, and is not one of them."""

from collections.abc import Callable
from pathlib import Path

from baroclim_core.climatology.loading import load
from baroclim_core.errors import ModelError

_LIST_HEADER = b"origin,id,month,outcome,reason"  # how the list of what was passed over begins, in every release


def is_model_file(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        load(path)
    except ModelError:
        return False
    return True


def _is_passed_over_list(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(len(_LIST_HEADER)) == _LIST_HEADER


def files_of_checkpoint(checkpoint: Path) -> list[Path]:
    lists = [path for path in checkpoint.glob("passed-over.csv") if _is_passed_over_list(path)]
    return [*checkpoint.glob("*.part"), *checkpoint.glob("*.means"), *lists]


def earlier_outputs(output: Path, is_ours: Callable[[Path], bool], passed_over: Path, checkpoint: Path) -> list[Path]:
    """Those that exist. Output and list are known by their content, so data under their names are still sources."""
    found = files_of_checkpoint(checkpoint)
    if is_ours(output):
        found.append(output)
    if _is_passed_over_list(passed_over):
        found.append(passed_over)
    return found
