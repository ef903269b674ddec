"""What `--help` shows: each command's purpose, an example, and its options in groups."""

from typing import Any, NamedTuple

from app.cli.options import OneValueEach


class Introduction(NamedTuple):
    purpose: str  # one line in the list of commands
    examples: tuple[str, ...]


INTRODUCTIONS = {
    "optimize": Introduction(
        "Retrieve refractivity and dry temperature from bending angles.",
        (
            "baroclim optimize day/ --levels 0:60:0.2 -o results.nc",
            "baroclim optimize inbox/ --format original --rolling -o outbox/",
        ),
    ),
    "weather": Introduction(
        "Fit a day's departure from the climatology to its profiles.",
        ("baroclim weather day/ -o weather.nc",),
    ),
    "compare": Introduction(
        "Compute the bias and spread of retrievals against a reference.",
        ("baroclim compare day/ --reference era5/ -o day.nc", "baroclim compare 'days/*.nc' -o month.nc"),
    ),
    "means": Introduction(
        "Make a record of monthly zonal means.",
        ("baroclim means archive/ -o means.nc",),
    ),
    "build": Introduction(
        "Build a climatology from profiles or from zonal means.",
        ("baroclim build archive/ -o model.nc", "baroclim build --zonal-means mmcGrd/ -o model.nc"),
    ),
    "profile": Introduction(
        "Print the climatology at one latitude.",
        ("baroclim profile --lat -75 --month Jul --levels 10:60:10",),
    ),
    "grid": Introduction(
        "Print one quantity of the climatology by latitude and level.",
        ("baroclim grid --month Jan --quantity dry_temperature -o january.nc",),
    ),
    "forward": Introduction(
        "Compute bending angles from soundings or forecast fields.",
        (
            "baroclim forward sounding.csv --lat 45 --month 4",
            "baroclim forward era5.grib --lat 47 --lon 15 --time 2023-10-12T10:30",
        ),
    ),
    "info": Introduction(
        "Describe a model, or a file of any kind that we read or write.",
        ("baroclim info default", "baroclim info results.nc --json"),
    ),
    "report": Introduction(
        "Draw a model, monthly means or a comparison as one HTML page.",
        ("baroclim report means.nc -o means.html",),
    ),
    "simulate": Introduction(
        "Write simulated profiles whose truth is known.",
        ("baroclim simulate --day 2009-01-15 --count 200 --format bufr -o simulated",),
    ),
    "serve": Introduction(
        "Serve the HTTP API and the explorer.",
        ("baroclim serve --port 8000 --model cosmic.nc",),
    ),
}

# Each group's options in their order, with the word that stands for the value. An option's own metavar counts first.
_GROUPS = {
    "Output": "output=FILE format=FORMAT centre per layout=LAYOUT quantity=NAME provider uncertainty json",
    "Place and time": "lat=DEGREES lon=DEGREES month=MONTH time=TIME",
    "Levels and bands": "levels=LEVELS coordinate=NAME h-min=KM h-max=KM h-step=KM height=KM lat-step=DEGREES "
    "band-width",
    "Model": "model=MODEL minus state=STATE terms=N",
    "Retrieval": "method=METHOD weather background kappa=PER_RAD disturbed observation-error=RAD "
    "observation-correlation-length=KM background-error=FRACTION background-correlation-length=KM",
    "Comparison": "reference keep profiles most",
    "Building without profiles": "zonal-means height-kind month-from msis",
    "Reading fields": "variable reach=HOURS shortest-lead=HOURS",
    "Simulated profiles": "count=N mission top=KM seed=N outliers=FRACTION copies=FRACTION",
    "Simulated air": "departure=FRACTION uniform variability=FACTOR warmings=FRACTION",
    "Simulated noise": "noise=RAD offset=RAD day-offset=RAD ionosphere",
    "Period": "first last every day days=N",
    "Downloads": "mirror storage-option retries=N",
    "Running": "host=ADDRESS port=PORT workers=N scheduler checkpoint rolling summary fail-on-loss",
}
_LAST_GROUP = "Other options"


class _Place(NamedTuple):
    rank: int
    group: str
    value_word: str


def _places() -> dict[str, _Place]:
    places: dict[str, _Place] = {}
    for group, entries in _GROUPS.items():
        for entry in entries.split():
            name, _, value_word = entry.partition("=")
            places[f"--{name}"] = _Place(len(places), group, value_word)
    return places


_PLACES = _places()


def _long_name(option: Any) -> str:
    """The first. Any other is an older spelling."""
    return next(str(name) for name in option.opts if name.startswith("--"))


def _place_of(option: Any) -> _Place:
    return _PLACES.get(_long_name(option), _Place(len(_PLACES), _LAST_GROUP, "VALUE"))


def _spelling(option: Any) -> str:
    short_names = [name for name in option.opts if not name.startswith("--")]
    names = ", ".join([*short_names, _long_name(option)])
    if not option.is_flag:
        return f"{names} {option.metavar or _place_of(option).value_word}"
    if option.default is True:
        return f"{names} / {option.secondary_opts[0]}"
    return names


def _other_spellings(parameter: Any) -> list[str]:
    return [name for name in parameter.opts if name.startswith("--")][1:]


def _explanation(parameter: Any) -> str:
    text = parameter.help or ""
    for other in _other_spellings(parameter):
        text += f" Also spelled {other}."
    default = parameter.default
    if parameter.required:
        return f"{text} [required]"
    if default is True:
        return f"{text} [default: on]"
    if default is False or not isinstance(default, str | int | float):  # Click has several values for no default
        return text
    return f"{text} [default: {default:g}]" if isinstance(default, float) else f"{text} [default: {default}]"


def _argument_word(argument: Any) -> str:
    return str(argument.metavar or "FILE")


class ExplainedCommand(OneValueEach):
    """Typer's own help lists all options as one, under the names of Python's types."""

    def _parameters(self, ctx: Any, kind: str) -> list[Any]:
        return [parameter for parameter in self.get_params(ctx) if parameter.param_type_name == kind]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        pieces = []
        for argument in self._parameters(ctx, "argument"):
            word = _argument_word(argument)
            pieces.append(word if argument.required else f"[{word}]")
        pieces += [_spelling(option).replace(", --output", "") for option in self._required_options(ctx)]
        return [*pieces, "[OPTIONS]"]

    def _required_options(self, ctx: Any) -> list[Any]:
        return [option for option in self._parameters(ctx, "option") if option.required]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        examples = INTRODUCTIONS[str(self.name)].examples
        with formatter.section("Example" if len(examples) == 1 else "Examples"):
            for example in examples:
                formatter.write(f"  {example}\n")  # unwrapped, so that it can be pasted

        groups: dict[str, list[tuple[str, str]]] = {}
        for argument in self._parameters(ctx, "argument"):
            groups.setdefault("Input", []).append((_argument_word(argument), _explanation(argument)))
        for option in sorted(self._parameters(ctx, "option"), key=_place_of):
            groups.setdefault(_place_of(option).group, []).append((_spelling(option), _explanation(option)))
        for title, rows in groups.items():
            with formatter.section(title):
                formatter.write_dl(rows, col_max=26)
