"""Counts in sentences."""


def counted(count: float, one: str, several: str | None = None) -> str:
    """`1 profile` and `1,200 profiles`. Give both forms where an s is not enough: `spike was`, `spikes were`."""
    return f"1 {one}" if count == 1 else f"{count:,.0f} {several or one + 's'}"
