"""Settings. Each is read from the variable BAROCLIM_<NAME>; a flag of the command line overrides it."""

import dataclasses
import logging
import os
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.near_misses import is_one_slip_from, meant_name
from baroclim_core.errors import ParameterError
from baroclim_core.limits import DEFAULT_LIMITS, Limits

PREFIX = "BAROCLIM_"
DEFAULT_PORT = 8000
_READ_ELSEWHERE = ("TEST_DATA",)
# Kubernetes gives every pod such variables for each Service, and a Service may be named baroclim or baroclim-api.
_SERVICE_LINK_NAME = re.compile(r"(.+_)?(SERVICE_HOST|SERVICE_PORT(_.+)?|PORT_\d+_(TCP|UDP|SCTP)(_.+)?)")
_SERVICE_LINK_VALUE = re.compile(r"(tcp|udp|sctp)://.+")


def _split_at_commas(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return [item.strip() for item in value.split(",") if item.strip()]


def _default_for_service_link(port: Any) -> Any:
    """BAROCLIM_PORT=tcp://10.0.0.11:80 is the address of a Kubernetes Service, and not where to listen."""
    return DEFAULT_PORT if _SERVICE_LINK_VALUE.fullmatch(str(port)) else port


CommaList = Annotated[list[str], NoDecode, BeforeValidator(_split_at_commas)]


def _known_names() -> list[str]:
    return [*(name.upper() for name in Settings.model_fields), *_READ_ELSEWHERE]


def unknown_variables() -> list[str]:
    """The variables that are set and begin with BAROCLIM, but are neither settings nor from Kubernetes."""
    known = _known_names()
    unknown = []
    for variable, value in os.environ.items():
        name = variable.upper().removeprefix(PREFIX)
        if not value or not variable.upper().startswith(PREFIX.rstrip("_")):
            continue
        is_service_link = _SERVICE_LINK_NAME.fullmatch(name) or _SERVICE_LINK_VALUE.fullmatch(value)
        if name not in known and not is_service_link:
            unknown.append(variable)
    return sorted(unknown)


def warn_of_unknown_variables() -> None:
    for variable in unknown_variables():
        logging.getLogger("baroclim").warning("%s is not a setting, and is ignored", variable)


def _refuse_near_misses() -> None:
    """A mistyped BAROCLIM_API_KEYS would leave the service open. No value is shown, since it may be a key."""
    known = _known_names()
    for variable in unknown_variables():
        meant = meant_name(variable[len(PREFIX) - 1 :], known)
        if meant:
            raise ParameterError("the name of the variable", f"spelled {PREFIX}{meant}", variable)
    for variable, value in os.environ.items():
        prefix, _, name = variable.upper().partition("_")
        if not value or name not in known or _SERVICE_LINK_VALUE.fullmatch(value):
            continue
        if f"{prefix}_" != PREFIX and is_one_slip_from(f"{prefix}_", PREFIX):
            raise ParameterError("the name of the variable", f"spelled {PREFIX}{name}", variable)
        if f"{prefix}_" == PREFIX and os.environ.get(variable.upper(), value) != value:
            raise ParameterError(PREFIX + name, "set only once, and has another value under another name", variable)


class LimitSettings(BaseSettings):
    """The settings that the command line shares with the service."""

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
        """Read the environment. An override of None stands for a flag that was not given."""
        _refuse_near_misses()
        if cls is LimitSettings:  # the service does this once, when its log is set up
            warn_of_unknown_variables()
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
    port: Annotated[int, Field(ge=0, le=65535), BeforeValidator(_default_for_service_link)] = DEFAULT_PORT
    workers: PositiveInt = 1
    models: CommaList = Field(default_factory=list)
    background: CommaList = Field(default_factory=list)
    background_variables: CommaList = Field(default_factory=list)
    background_reach: float = Field(3.0, ge=0, le=24 * 31)  # hours
    background_shortest_lead: float = Field(0.0, ge=0)  # hours
    jobs: PositiveInt | None = None
    queue: int = Field(32, ge=0)
    api_keys: Annotated[list[SecretStr], NoDecode, BeforeValidator(_split_at_commas)] = Field(default_factory=list)
    open_metrics: bool = False
    cors_origins: CommaList = Field(default_factory=list)
    root_path: str = Field("", pattern=r"^(/[\w.~-]+)*/?$")
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"
    upload_idle_seconds: PositiveFloat = 60
    shutdown_seconds: PositiveInt = 120
    keep_alive_seconds: PositiveInt = 75  # above a load balancer's 60, which would else reuse a closed connection

    @property
    def plain_api_keys(self) -> list[str]:
        return [key.get_secret_value() for key in self.api_keys]

    def export(self) -> None:
        """Hand the settings that flags can set to the worker processes."""
        os.environ |= {f"{PREFIX}WORKERS": str(self.workers), f"{PREFIX}MODELS": ",".join(self.models)}
