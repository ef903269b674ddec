"""Bending-angle climatology and statistical optimization for GNSS radio occultation.

The names here are the public interface; the modules behind them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from baroclim_core.errors import BaroclimError, BuildError, InputError, LimitError, ModelError, ParameterError
from baroclim_core.limits import Limits
from baroclim_core.version import __version__

if TYPE_CHECKING:
    from baroclim_core.climatology.loading import load
    from baroclim_core.climatology.model import Climatology
    from baroclim_core.fields.collection import Fields
    from baroclim_core.fields.opening import open_fields
    from baroclim_core.forward_model.bending import forward
    from baroclim_core.profiles.profile import Profile
    from baroclim_core.profiles.reader import iter_profiles, read
    from baroclim_core.results.collection import Results, write
    from baroclim_core.results.reading import read_results
    from baroclim_core.results.result import Result
    from baroclim_core.retrieval.optimization import optimize
    from baroclim_core.runs.comparing import add_comparisons, compare
    from baroclim_core.runs.many_profiles import fit_weather, give_back, optimize_many
    from baroclim_core.runs.monthly_means import monthly_means

# Imported on first use, so that a process that only decodes files starts quickly.
_MODULES = {
    "Climatology": "climatology.model",
    "Fields": "fields.collection",
    "Profile": "profiles.profile",
    "Result": "results.result",
    "Results": "results.collection",
    "add_comparisons": "runs.comparing",
    "compare": "runs.comparing",
    "fit_weather": "runs.many_profiles",
    "forward": "forward_model.bending",
    "give_back": "runs.many_profiles",
    "iter_profiles": "profiles.reader",
    "load": "climatology.loading",
    "monthly_means": "runs.monthly_means",
    "open_fields": "fields.opening",
    "optimize": "retrieval.optimization",
    "optimize_many": "runs.many_profiles",
    "read": "profiles.reader",
    "read_results": "results.reading",
    "write": "results.collection",
}
__all__ = [
    "BaroclimError",
    "BuildError",
    "Climatology",
    "Fields",
    "InputError",
    "LimitError",
    "Limits",
    "ModelError",
    "ParameterError",
    "Profile",
    "Result",
    "Results",
    "__version__",
    "add_comparisons",
    "compare",
    "fit_weather",
    "forward",
    "give_back",
    "iter_profiles",
    "load",
    "monthly_means",
    "open_fields",
    "optimize",
    "optimize_many",
    "read",
    "read_results",
    "write",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
