"""Counts in sentences."""

FLAGGED_CODE = "non_nominal"  # the released code of the provider's mark


def counted(count: float, one: str, several: str | None = None) -> str:
    """`1 profile` and `1,200 profiles`. Give both forms where an s is not enough: `spike was`, `spikes were`."""
    return f"1 {one}" if count == 1 else f"{count:,.0f} {several or one + 's'}"


def code_in_words(code: str) -> str:
    """A code as summaries show it to people, who could not tell the provider's mark from our own verdict."""
    return "flagged" if code == FLAGGED_CODE else code
