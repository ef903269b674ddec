"""`baroclim info` and `baroclim report`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli import options
from app.cli.console import file_or_none, printable, say, writable
from baroclim_core.errors import ModelError
from baroclim_core.files.atomic import refuse_overwriting
from baroclim_core.wording import FLAGGED_CODE, code_in_words

_NAME_WIDTH = 27


def _print_facts(facts: Mapping[str, Any], indent: str = "") -> None:
    """A line for each fact, and an indented one for each entry of a table. What is empty is left out."""
    for name, value in facts.items():
        if isinstance(value, dict) and not indent:
            if value:
                print(printable(f"{name}:"))
                _print_facts(value, "  ")
        elif value is not None and value != []:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            print(printable(f"{indent + name + ':':{_NAME_WIDTH}} {text}"))


def _for_people(facts: dict[str, Any]) -> dict[str, Any]:
    """In JSON, `non_nominal` is our verdict among the counts of results, and elsewhere the provider's flag."""
    shown = dict(facts)
    if facts["kind"] == "profiles":
        del shown[FLAGGED_CODE]
    for table in ("warnings", "left_out"):
        if isinstance(facts.get(table), dict):
            shown[table] = {code_in_words(code): count for code, count in facts[table].items()}
    return shown


def info(
    source: Annotated[
        str,
        typer.Argument(help="default, msis, a file of a model, means, results or a comparison, a field, or profiles."),
    ] = "default",
    as_json: Annotated[bool, typer.Option("--json", help="As JSON.")] = False,
) -> None:
    """Describe a model, or a file of profiles, results, monthly means, fields or a comparison."""
    from app.cli.describing import describe

    facts = describe(source, options.limits())
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        _print_facts(_for_people(facts))


def _report_on_means(source: str, output: Path, month: str | None, height: float | None) -> None:
    from baroclim_core.means.monthly.means_file import open_means
    from baroclim_core.report.means_page import write_means_report

    refuse_overwriting([file_or_none(output)], [Path(source)])
    with writable(output) as path:
        write_means_report(open_means(source), Path(source).stem, path, month, height)
    say(f"{output}: the report on {source}")


def _report_on_comparison(source: str, output: Path, month: str | None, height: float | None) -> None:
    from baroclim_core.comparison.comparison_file import read_comparison
    from baroclim_core.report.comparison_page import write_comparison_report

    refuse_overwriting([file_or_none(output)], [Path(source)])
    with writable(output) as path:
        write_comparison_report(read_comparison(source), Path(source).stem, path, month, height)
    say(f"{output}: the report on {source}")


def _report_on_remains(source: str, output: Path, problem: ModelError) -> None:
    """For a model file that does not load. If it is not merely incomplete, the problem is raised."""
    from baroclim_core.climatology.remains import remains_of_model
    from baroclim_core.report.page import write_report_on_remains

    if (remains := remains_of_model(source)) is None:
        raise problem
    with writable(output) as path:
        write_report_on_remains(remains, Path(source).stem, str(problem), path)
    say(f"warning: {problem}")
    say(f"{output}: the report on what is left of {source}")


def report(
    model: Annotated[str, typer.Argument(help="default, msis, a model file, or a file of `means` or of `compare`.")],
    output: options.Output,
    reference: Annotated[
        str | None,
        typer.Option(metavar="MODEL", help="A model to compare with. [default: default, or msis for that one]"),
    ] = None,
    profiles: Annotated[
        list[str] | None, typer.Option(metavar="SOURCE", help="Profiles to retrieve with each method; may be repeated.")
    ] = None,
    most: Annotated[int, typer.Option(min=1, metavar="N", help="Use the first N usable profiles.")] = 2000,
    height: Annotated[
        float | None,
        typer.Option(min=15, max=100, help="In km, of the weather's map [default: 40] or of a series in time [35]."),
    ] = None,
    month: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM", help="The month to draw, of means or a comparison. [default: the fullest]"),
    ] = None,
) -> None:
    """Draw a model, monthly means or a comparison as one HTML page, which needs no other file."""
    from itertools import chain

    from baroclim_core import ParameterError, iter_profiles, load
    from baroclim_core.comparison.comparison_file import stored_attributes
    from baroclim_core.means.monthly.means_file import is_means_file
    from baroclim_core.report.page import write_report
    from baroclim_core.sources.local import local_files

    is_comparison = options.model_file(model) and stored_attributes(model) is not None
    if is_comparison or (options.model_file(model) and is_means_file(model)):
        if reference or profiles:
            raise ParameterError("--reference and --profiles", "given only for a model", reference or profiles)
        report_on = _report_on_comparison if is_comparison else _report_on_means
        report_on(model, output, month, height)
        return
    if month:
        raise ParameterError("--month", "given only for a file of monthly means or of a comparison", month)
    files = list(local_files(profiles or ()))
    limits = options.limits()
    refuse_overwriting([file_or_none(output)], [options.model_file(model), options.model_file(reference), *files])
    try:
        climatology = load(model)
    except ModelError as problem:
        _report_on_remains(model, output, problem)
        return
    plain = climatology.weather.record["prior"] if climatology.weather else climatology.identity
    other = load(reference or ("msis" if plain["checksum"] == load().checksum else "default"))
    observed = chain.from_iterable(iter_profiles(name, limits=limits) for name in profiles or ())
    with writable(output) as path:
        write_report(climatology, other, observed, most, path, height)
    say(f"{output}: the report on {climatology.name}")
