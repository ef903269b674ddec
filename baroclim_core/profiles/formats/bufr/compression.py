"""From compressed subsets to plain ones, and back (WMO Manual on Codes, regulation 94.6.3).

Compressed, each value is stored for all subsets at once: the least of them, in 6 bits the width of what each adds to
it, and then those increments. An increment with all bits set is missing.
"""

from collections.abc import Callable, Sequence

from baroclim_core.profiles.formats.bufr.template import Bits, Repeated, Widths

_INCREMENT_WIDTH_BITS = 6


class _Cursor:
    def __init__(self, bits: Bits, position: int = 0) -> None:
        self._bits = bits
        self.position = position

    def take(self, width: int) -> int:
        self.position += width
        if self.position > self._bits.size:
            raise ValueError("the data end too soon")
        return self._bits.number(self.position - width, width)


def _walk(widths: Widths, carry: Callable[[int], list[int]]) -> None:
    """Call `carry` with the width of each value in turn. It returns that value for each subset."""
    for entry in widths:
        if isinstance(entry, Repeated):
            (count,) = set(carry(entry.count_width))  # compressed subsets have the same counts
            for _ in range(count):
                _walk(entry.group, carry)
        else:
            carry(entry)


def _digits(number: int, width: int) -> bytes:
    return f"{number:0{width}b}".encode()


def _as_bytes(digits: bytes | bytearray) -> bytes:
    size = -(-len(digits) // 8)
    return int(digits.ljust(8 * size, b"0"), 2).to_bytes(size)


def expand(data: bytes, widths: Widths, subsets: int) -> bytes:
    """Section 4 as it would be without compression. ValueError is raised if it does not follow `widths`."""
    cursor = _Cursor(Bits(data))
    plain = [bytearray() for _ in range(subsets)]

    def carry(width: int) -> list[int]:
        least = cursor.take(width)
        step_width = cursor.take(_INCREMENT_WIDTH_BITS)
        values = [least] * subsets
        missing = (1 << width) - 1
        if step_width:
            steps = [cursor.take(step_width) for _ in values]
            values = [missing if step == (1 << step_width) - 1 else min(least + step, missing) for step in steps]
        for digits, value in zip(plain, values, strict=True):
            digits.extend(_digits(value, width))
        return values

    _walk(widths, carry)
    if any(data[cursor.position // 8 + 2 :]):
        raise ValueError("data are left over")
    return _as_bytes(b"".join(plain))


def compress(plain: Sequence[bytes], widths: Widths) -> bytes:
    """Section 4 from the data of each subset."""
    cursors = [_Cursor(Bits(subset)) for subset in plain]
    digits = bytearray()

    def carry(width: int) -> list[int]:
        values = [cursor.take(width) for cursor in cursors]
        missing = (1 << width) - 1
        least = min(values)
        step_width = 0
        if max(values) > least:
            step_width = (max(value for value in values if value != missing) - least + 1).bit_length()
        digits.extend(_digits(least, width) + _digits(step_width, _INCREMENT_WIDTH_BITS))
        for value in values if step_width else ():
            digits.extend(b"1" * step_width if value == missing else _digits(value - least, step_width))
        return values

    _walk(widths, carry)
    return _as_bytes(digits)
