"""The models that the service answers from."""

from collections.abc import Mapping, Sequence
from typing import Any

from baroclim_core import Climatology, ModelError, ParameterError, load
from baroclim_core.climatology.loading import renamed
from baroclim_core.climatology.schema import FORMAT_VERSION

Models = Mapping[str, Climatology]
# The embedded default keeps this name when a file takes its place.
_REANALYSIS = "reanalysis"


def load_models(files: Sequence[str]) -> dict[str, Climatology]:
    """The first file becomes `default`. Each file is also served under its own name."""
    loaded = [load(file) for file in files]
    models = {"default": renamed(loaded[0], "default") if loaded else load(), "msis": load("msis")}
    if loaded:
        models[_REANALYSIS] = load(name=_REANALYSIS)
    for file, model in zip(files, loaded, strict=True):
        if (taken := models.setdefault(model.name, model)).checksum != model.checksum and file != files[0]:
            raise ModelError(f"cannot load the model {file}: the name {taken.name} is taken; rename the file")
    return models


def chosen_model(models: Models, name: str) -> Climatology:
    if name not in models:
        raise ParameterError("model", f"one of {', '.join(models)}", name)
    return models[name]


def described(model: Climatology) -> dict[str, Any]:
    details = {"states": model.states, "terms": model.terms, "format_version": FORMAT_VERSION}
    return model.identity | {"description": model.description, **details, "provenance": model.provenance}
