"""The errors that bad input causes. Their text is written for the user."""

import reprlib

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80


def shown(value: object) -> str:
    """A user's value, quoted and cut short for a message."""
    return _SHORT.repr(value)


class BaroclimError(Exception):
    """Base of every error that input, and not a defect, causes."""


class ParameterError(BaroclimError, ValueError):
    """An argument is outside what is allowed."""

    code = "invalid_parameter"  # as the reason of a rejected profile

    def __init__(self, parameter: str, allowed: str, received: object) -> None:
        super().__init__(parameter, allowed, received)
        self.parameter = parameter
        self.allowed = allowed
        self.received = received

    def __str__(self) -> str:
        received = "nothing" if self.received is None else shown(self.received)
        return f"{self.parameter} must be {self.allowed}; received {received}"


class InputError(BaroclimError, ValueError):
    """A file or profile cannot be read or used. Its argument is a Notice where the cause has a code."""


class LimitError(BaroclimError):
    """Input is past a stated limit."""

    code = "limit_exceeded"  # as the reason of a rejected profile

    def __init__(self, what: str, setting: str, limit: float) -> None:
        super().__init__(what, setting, limit)
        self.what = what
        self.setting = setting
        self.limit = limit

    @property
    def variable(self) -> str:
        return f"BAROCLIM_{self.setting.upper()}"

    def __str__(self) -> str:
        return f"{self.what} is past the limit of {self.limit} (setting {self.variable})"


class ModelError(BaroclimError):
    """A model file is missing, damaged or from a newer release."""


class NotAModelError(ModelError):
    """The file holds something else than a model."""


class BuildError(BaroclimError):
    """A model cannot be built from what was given."""
