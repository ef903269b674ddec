"""A warning or a reason: a sentence for people that carries a stable code for programs."""

from typing import Self

from baroclim_core.errors import LimitError

UNCODED = "other"


class Notice(str):
    """It is its sentence, so it serves wherever text does. docs/codes.md lists the codes."""

    code: str

    def __new__(cls, code: str, sentence: str) -> Self:
        notice = super().__new__(cls, sentence)
        notice.code = code
        return notice

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str.__str__(self))


class Setback(Notice):
    """Why input was lost, where another run may fare better: a limit, or a lack of time, memory or access."""


def code_of(text: str) -> str:
    """Plain text, such as a warning that a user put on a profile, has the code `other`."""
    return text.code if isinstance(text, Notice) else UNCODED


def reason_of(error: Exception) -> Notice:
    """Why a profile cannot be used, from the error that said so."""
    if error.args and isinstance(error.args[0], Notice):
        return error.args[0]
    kind = Setback if isinstance(error, LimitError) else Notice
    return kind(getattr(error, "code", UNCODED), str(error))
