"""The sections of a BUFR message, of edition 2, 3 or 4."""

from baroclim_core.files.netcdf import Buffer

# Descriptors, as they are stored.
TEMPLATE = b"\xca\x1a"  # 3 10 026
ECMWF_TEMPLATE = b"\xca\xe2"  # 3 10 226
SUB_IDENTIFIER = b"\x01\x10"  # 0 01 016
END = b"7777"


def length_at(data: Buffer, position: int) -> int:
    return int.from_bytes(data[position : position + 3])


def edition_of(data: Buffer, start: int = 0) -> int:
    return data[start + 7]


def find_section_3(data: Buffer, start: int = 0) -> int:
    """Where the section of descriptors starts. A flag in section 1 tells whether there is a section 2."""
    flag = start + (17 if edition_of(data, start) == 4 else 15)
    position = start + 8 + length_at(data, start + 8)
    if data[flag : flag + 1] >= b"\x80":
        position += length_at(data, position)
    return position


def descriptors_in(data: Buffer, section_3: int) -> list[bytes]:
    listed = data[section_3 + 7 : section_3 + min(length_at(data, section_3), 512)]
    return [listed[index : index + 2] for index in range(0, len(listed) - 1, 2)]


def subsets_in(data: Buffer, section_3: int) -> int:
    return int.from_bytes(data[section_3 + 4 : section_3 + 6])


def is_compressed(data: Buffer, section_3: int) -> bool:
    return bool(data[section_3 + 6] & 0x40)


def find_section_4(message: bytes, section_3: int) -> int | None:
    """Where the section of data starts. None if it does not reach to the message's end."""
    start = section_3 + length_at(message, section_3)
    return start if start + length_at(message, start) == len(message) - len(END) else None
