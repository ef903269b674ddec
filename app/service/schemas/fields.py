"""Fields of the models for the core's quantities, so that each name, meaning and unit stands in one place."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import Field

from baroclim_core.quantities import QUANTITIES

# In the form that pydantic's create_model takes: by name, a type and a default, where ... means required.
Fields = dict[str, Any]
Array = list[float | None]
Units = Annotated[dict[str, str], Field(description="the unit of each quantity")]
Month = Annotated[int, Field(ge=1, le=12)]


def described(name: str, kind: Any) -> Any:
    """The type with the meaning and unit of the quantity `name`, if there is such a quantity."""
    if name not in QUANTITIES:
        return kind
    quantity = QUANTITIES[name]
    return Annotated[kind, Field(description=f"{quantity.meaning}, in {quantity.unit}")]


def required(names: Iterable[str], kind: Any) -> Fields:
    return {name: (described(name, kind), ...) for name in names}


def optional(names: Iterable[str], kind: Any) -> Fields:
    return {name: (described(name, kind | None), None) for name in names}
