"""How much input is accepted."""

from dataclasses import dataclass

from baroclim_core.errors import LimitError

MIB = 2**20
GIB = 2**30


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Each field is also the setting BAROCLIM_<FIELD> of the service and the command line."""

    max_upload_bytes: int = GIB
    max_file_bytes: int = GIB
    max_unpacked_bytes: int = 16 * GIB
    max_compression_ratio: int = 200
    max_archive_depth: int = 4
    max_json_depth: int = 16
    max_array_values: int = 200_000_000
    max_levels: int = 100_000
    max_profiles: int = 50_000
    max_points: int = 2_000_000
    max_decode_seconds: float = 5.0

    def check(self, setting: str, amount: float, what: str) -> None:
        limit = getattr(self, setting)
        if amount > limit:
            raise LimitError(what, setting, limit)


DEFAULT_LIMITS = Limits()
