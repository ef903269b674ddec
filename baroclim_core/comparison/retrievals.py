"""The retrievals that one run compares, under the names that the paper's section 5 gives them."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from baroclim_core.climatology.loading import load, renamed
from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import ParameterError
from baroclim_core.fields.collection import Fields
from baroclim_core.results.options import DEFAULT_METHOD, METHODS, Options

PROVIDER = "provider"  # among the names of the retrievals: the one that came in the profile's file
ALL_OF_THE_PAPER = "paper"
FORECAST = "forecast"  # the label of a background that was given none
NO_BACKGROUND = "none"
_OPS = "OPSv5.6"
# By the paper's name: the method, and whether its model is MSIS.
_OF_THE_PAPER = {
    "BAROCLIM-Col": ("colocated", False),
    "BAROCLIM-SF": ("search-fit", False),
    "MSIS-Col": ("colocated", True),
    "MSIS-SF": ("search-fit", True),
    _OPS: ("colocated", False),
}
_SUFFIXES = {"colocated": "Col", "search-fit": "SF"}
_ERROR_SETTINGS = ("background_error", "background_correlation_length", "observation_correlation_length")
_LABELLED = re.compile(r"([\w.+-]+)=(.+)", re.DOTALL)
_MOST = 12  # retrievals; more cannot be told apart in a figure, and the sums of their pairs grow as the square


@dataclass(frozen=True)
class Retrieval:
    name: str
    model: Climatology
    options: Options
    background: Fields | None = None
    background_label: str | None = None

    @property
    def identity(self) -> dict[str, Any]:
        """What stays the same from one day's run to the next. A background's files do not."""
        return {
            "name": self.name,
            "model": self.model.identity,
            "background": self.background_label,
            "options": self.options.to_dict(),
        }


def by_label(backgrounds: Sequence[str]) -> dict[str, list[str] | None]:
    """From the command line's `FIELD`, `LABEL=FIELD` and `none`. Those with one label are one background."""
    labelled: dict[str, list[str]] = {}
    for text in backgrounds:
        parts = None if os.path.exists(text) else _LABELLED.fullmatch(text)
        if text == NO_BACKGROUND:
            labelled[text] = []
        else:
            label, source = parts.groups() if parts else (FORECAST, text)
            labelled.setdefault(label, []).append(source)
    return {label: sources or None for label, sources in labelled.items()}


def _distinct(models: Sequence[Climatology]) -> list[Climatology]:
    """Each once, and under a name of its own."""
    by_checksum: dict[str, Climatology] = {}
    for model in models:
        is_taken = model.name in [other.name for other in by_checksum.values()]
        name = f"{model.name} {len(by_checksum) + 1}" if is_taken else model.name
        by_checksum.setdefault(model.checksum, renamed(model, name) if is_taken else model)
    return list(by_checksum.values())


def _is_msis(model: Climatology) -> bool:
    return model.checksum == load("msis").checksum if model.source == "msis" else False


class _Choices:
    """The models and backgrounds of a run. The first model that is not `msis` stands for the paper's BAROCLIM."""

    def __init__(
        self, models: Sequence[Climatology], backgrounds: Mapping[str, Fields | None], options: Options
    ) -> None:
        self._models = _distinct(models)
        self._baroclim = next((model for model in self._models if not _is_msis(model)), None) or load()
        self._backgrounds = dict(backgrounds) or {NO_BACKGROUND: None}
        self._forecast = next((label for label, fields in self._backgrounds.items() if fields), None)
        self._options = options

    def _name(self, method: str, model: Climatology, label: str | None) -> str:
        is_baroclim = model.checksum == self._baroclim.checksum
        if method == "colocated" and is_baroclim and label and label == self._forecast:
            return _OPS
        if method not in _SUFFIXES:
            name = method if is_baroclim else f"{method} on {model.name}"
        elif is_baroclim:
            name = f"BAROCLIM-{_SUFFIXES[method]}"
        else:
            name = f"{'MSIS' if _is_msis(model) else model.name}-{_SUFFIXES[method]}"
        return f"{name} with {label}" if label else name

    def _one(self, method: str, model: Climatology, label: str | None = None) -> Retrieval:
        fields = self._backgrounds[label] if label else None
        label = label if fields else None
        own: dict[str, Any] = dict.fromkeys(_ERROR_SETTINGS) if method == "adaptive" else {}
        options = replace(self._options, method=method, weather=False, background=bool(fields), **own)
        return Retrieval(self._name(method, model, label), model, options, fields, label)

    def _of_the_paper(self, name: str) -> Retrieval:
        method, is_on_msis = _OF_THE_PAPER[name]
        if name == _OPS and not self._forecast:
            raise ParameterError("background", f"a forecast's fields, which {_OPS} needs", None)
        return self._one(
            method, load("msis") if is_on_msis else self._baroclim, self._forecast if name == _OPS else None
        )

    def named(self, word: str) -> list[Retrieval]:
        """A method gives one for each model and background. A name from the paper gives that retrieval alone."""
        lowered = word.lower() if isinstance(word, str) else None
        if lowered == "search-fit":  # which finds its own background
            return [self._one(lowered, model) for model in self._models]
        if lowered in METHODS:
            return [self._one(lowered, model, label) for model in self._models for label in self._backgrounds]
        if lowered == ALL_OF_THE_PAPER:
            return [self._of_the_paper(name) for name in _OF_THE_PAPER if name != _OPS or self._forecast]
        for name in _OF_THE_PAPER:
            if lowered == name.lower():
                return [self._of_the_paper(name)]
        raise ParameterError("method", f"one of {', '.join([*METHODS, *_OF_THE_PAPER, ALL_OF_THE_PAPER])}", word)

    def with_weather(self) -> Retrieval:
        plain = self._one("adaptive", self._models[0], next(iter(self._backgrounds)))
        joint = "and" if plain.background else "with"
        return replace(plain, name=f"{plain.name} {joint} weather", options=replace(plain.options, weather=True))


def _check_all_is_used(
    retrievals: Sequence[Retrieval],
    models: Sequence[Climatology],
    backgrounds: Mapping[str, Fields | None],
    options: Options,
) -> None:
    """What no retrieval takes would else be passed over in silence."""
    for model in models:
        if all(one.model.checksum != model.checksum for one in retrievals):
            raise ParameterError("model", "left out, since none of these methods uses it", model.name)
    for label, fields in backgrounds.items():
        if fields and all(one.background_label != label for one in retrievals):
            raise ParameterError("background", f"left out unless a method is adaptive, colocated or {_OPS}", label)
    for name in _ERROR_SETTINGS:
        if getattr(options, name) is not None and all(one.options.method == "adaptive" for one in retrievals):
            raise ParameterError(name, "left out unless one of the paper's methods is compared", getattr(options, name))


def shared_options(**given: Any) -> Options:
    """The options that all retrievals of a run start from. They are checked as those of the paper's methods."""
    return Options(method="colocated", **given)


def chosen_retrievals(
    methods: Sequence[str], models: Sequence[Climatology], backgrounds: Mapping[str, Fields | None], options: Options
) -> list[Retrieval]:
    """In the order given, and each once. With `options.weather`, `adaptive` with each day's weather comes first.

    backgrounds: by label. None stands for the model alone.
    """
    choices = _Choices(models or [load()], backgrounds, options)
    retrievals = [choices.with_weather()] if options.weather else []
    for word in methods or [DEFAULT_METHOD]:
        retrievals += choices.named(word)
    by_name = {retrieval.name: retrieval for retrieval in retrievals}
    if len(by_name) > _MOST:
        raise ParameterError("method, model and background", f"at most {_MOST} retrievals in one run", list(by_name))
    _check_all_is_used(retrievals, models, backgrounds, options)
    return list(by_name.values())
