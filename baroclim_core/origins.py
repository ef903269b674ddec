"""Where each constant in an estimator's record of tuning comes from. The mark is its type: `width: Fitted[float]`."""

from typing import Annotated, TypeVar

_Value = TypeVar("_Value")

Derived = Annotated[_Value, "derived"]  # it follows from physics, statistics or the numerics
Sourced = Annotated[_Value, "sourced"]  # it is taken from the source that its comment names
Fitted = Annotated[_Value, "fitted"]  # we chose it, by judgement or with the scores of docs/accuracy.md in view
