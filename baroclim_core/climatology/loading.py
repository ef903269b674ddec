"""Load an embedded model by name, or any model by path."""

import copy
import os
import re
from dataclasses import replace
from functools import cache
from importlib.resources import files
from pathlib import Path

from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.model_file import read_model
from baroclim_core.errors import LimitError, ModelError, NotAModelError, ParameterError
from baroclim_core.limits import MIB
from baroclim_core.processes.isolation import ChildFailure, IsolatedProcess

ModelSource = Climatology | str | os.PathLike[str]
EMBEDDED_MODELS = ("default", "msis")
_LARGEST_FILE = 512 * MIB
_READ_SECONDS = 30.0
# The default model's description quotes its input's title, whose period is longer than the one that was used.
_PERIOD_OF_INPUT = re.compile(r", \w+ \d{4} to \w+ \d{4}(?=\))")


@cache
def _embedded(name: str) -> Climatology:
    data = files("baroclim_core.climatology").joinpath("data", f"{name}.nc").read_bytes()
    content = read_model(data)
    return Climatology(name, replace(content, description=_PERIOD_OF_INPUT.sub("", content.description)), data)


def renamed(model: Climatology, name: str) -> Climatology:
    """The same model under another name. The two share their arrays."""
    twin = copy.copy(model)
    twin.name = name
    return twin


def _from_file(path: Path) -> Climatology:
    """The file is decoded in a child process, so that a damaged one cannot crash this one."""
    reader = IsolatedProcess(quiet=True)
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise NotAModelError("it is too large to be a model")
        data = path.read_bytes()
        content = reader.call(read_model, data, seconds=_READ_SECONDS)
    except OSError as error:
        reason = f"{error.strerror}; the embedded models are {' and '.join(EMBEDDED_MODELS)}"
        raise ModelError(f"cannot load the model {path}: {reason}") from None
    except (ChildFailure, LimitError) as error:
        raise ModelError(f"cannot load the model {path}: it is damaged ({error})") from None
    except ModelError as error:
        raise type(error)(f"cannot load the model {path}: {error}") from None
    finally:
        reader.close()
    return Climatology(os.fsencode(path.stem).decode("utf-8", "replace"), content, data)


def chosen_model(model: ModelSource | None, climatology: ModelSource | None) -> ModelSource:
    """The model of a public function, which takes it as `model` or under its older name `climatology`."""
    for name, given in (("model", model), ("climatology", climatology)):
        if not isinstance(given, Climatology | str | os.PathLike | None):
            raise ParameterError(name, "a loaded model, or a model's name or path", given)
    if model is None:
        return climatology or "default"
    if climatology not in (None, "default", model):
        raise ParameterError("model", "given once, and not also as climatology", model)
    return model


def load(model: ModelSource = "default", *, name: str | None = None) -> Climatology:
    """`default` (from a reanalysis), `msis`, or the path of a model file, which is named after the file.

    A model that is loaded already comes back as it is, so a function can take any of these by calling `load`.
    """
    if isinstance(model, Climatology):
        loaded = model
    elif not isinstance(model, str | os.PathLike):
        raise ParameterError("model", f"{', '.join(EMBEDDED_MODELS)}, or the path of a model file", model)
    elif model in EMBEDDED_MODELS:
        loaded = _embedded(model)
    else:
        loaded = _from_file(Path(os.path.expanduser(model)))
    return renamed(loaded, name) if name and name != loaded.name else loaded
