"""Load an embedded model by name, or any model by path."""

import copy
import os
from functools import cache
from importlib.resources import files
from pathlib import Path

from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.model_file import read_model
from baroclim_core.errors import LimitError, ModelError
from baroclim_core.files.isolation import ChildFailure, IsolatedProcess
from baroclim_core.limits import MIB

EMBEDDED_MODELS = ("default", "msis")
_LARGEST_FILE = 512 * MIB
_READ_SECONDS = 30.0


@cache
def _embedded(name: str) -> Climatology:
    data = files("baroclim_core.climatology").joinpath("data", f"{name}.nc").read_bytes()
    return Climatology(name, read_model(data), data)


def renamed(model: Climatology, name: str) -> Climatology:
    """The same model under another name. The two share their arrays."""
    twin = copy.copy(model)
    twin.name = name
    return twin


def load(model: str | os.PathLike[str] = "default", *, name: str | None = None) -> Climatology:
    """`default` (from a reanalysis), `msis`, or the path of a model file, which is named after the file."""
    if isinstance(model, str) and model in EMBEDDED_MODELS:
        return _embedded(model) if name in (None, model) else renamed(_embedded(model), name)
    path, reader = Path(model), IsolatedProcess(quiet=True)
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise ModelError("it is too large to be a model")
        data = path.read_bytes()
        content = reader.call(read_model, data, seconds=_READ_SECONDS)
    except OSError as error:
        reason = f"{error.strerror}; the embedded models are {' and '.join(EMBEDDED_MODELS)}"
        raise ModelError(f"cannot load the model {path}: {reason}") from None
    except (ChildFailure, LimitError) as error:
        raise ModelError(f"cannot load the model {path}: it is damaged ({error})") from None
    except ModelError as error:
        raise ModelError(f"cannot load the model {path}: {error}") from None
    finally:
        reader.close()
    return Climatology(name or os.fsencode(path.stem).decode("utf-8", "replace"), content, data)
