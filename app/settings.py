"""Settings. Each is read from the variable BAROCLIM_<NAME>; a flag of the command line overrides it."""

import dataclasses
import os
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from baroclim_core.errors import ParameterError
from baroclim_core.limits import DEFAULT_LIMITS, Limits

PREFIX = "BAROCLIM_"


def _split_at_commas(value: Any) -> Any:
    return [item.strip() for item in value.split(",") if item.strip()] if isinstance(value, str) else value


CommaList = Annotated[list[str], NoDecode, BeforeValidator(_split_at_commas)]


class LimitSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True)

    max_upload_bytes: PositiveInt = DEFAULT_LIMITS.max_upload_bytes
    max_file_bytes: PositiveInt = DEFAULT_LIMITS.max_file_bytes
    max_unpacked_bytes: PositiveInt = DEFAULT_LIMITS.max_unpacked_bytes
    max_compression_ratio: PositiveInt = DEFAULT_LIMITS.max_compression_ratio
    max_archive_depth: PositiveInt = DEFAULT_LIMITS.max_archive_depth
    max_json_depth: PositiveInt = DEFAULT_LIMITS.max_json_depth
    max_array_values: PositiveInt = DEFAULT_LIMITS.max_array_values
    max_levels: PositiveInt = DEFAULT_LIMITS.max_levels
    max_profiles: PositiveInt = DEFAULT_LIMITS.max_profiles
    max_points: PositiveInt = DEFAULT_LIMITS.max_points
    max_decode_seconds: PositiveFloat = DEFAULT_LIMITS.max_decode_seconds

    @classmethod
    def load(cls, **overrides: Any) -> Self:
        try:
            return cls(**{name: value for name, value in overrides.items() if value is not None})
        except ValidationError as error:
            first = error.errors()[0]
            allowed = first["msg"].removeprefix("Input should be ")
            raise ParameterError(f"{PREFIX}{first['loc'][0]}".upper(), allowed, first["input"]) from None

    @property
    def limits(self) -> Limits:
        return Limits(**{field.name: getattr(self, field.name) for field in dataclasses.fields(Limits)})


class Settings(LimitSettings):
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: PositiveInt = 1
    models: CommaList = Field(default_factory=list)
    jobs: PositiveInt | None = None
    queue: int = Field(32, ge=0)
    api_keys: Annotated[list[SecretStr], NoDecode, BeforeValidator(_split_at_commas)] = Field(default_factory=list)
    cors_origins: CommaList = Field(default_factory=list)
    root_path: str = Field("", pattern=r"^(/[\w.~-]+)*/?$")
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"
    upload_idle_seconds: PositiveFloat = 60
    shutdown_seconds: PositiveInt = 120

    def export(self) -> None:
        """Hand the settings that flags can set to the worker processes."""
        os.environ |= {f"{PREFIX}WORKERS": str(self.workers), f"{PREFIX}MODELS": ",".join(self.models)}
