"""Profiles from parsed JSON: an object for each profile, or a table in one of the shapes of pandas' `to_json()`."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from itertools import chain, islice
from typing import Any

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError, shown
from baroclim_core.limits import Limits
from baroclim_core.notices import Notice
from baroclim_core.profiles.formats.cell_parsing import holds_frequencies, parse_frequency, parse_number
from baroclim_core.profiles.formats.named_values import (
    DERIVED_LAYOUTS,
    NO_OBSERVATION,
    NamedValues,
    profile_from_named,
)
from baroclim_core.profiles.formats.tables.rows import SAMPLE_ROWS, ProfileRows
from baroclim_core.profiles.formats.titles import (
    ANGLE_FIELDS,
    ARRAY_FIELDS,
    DRIFTING_FIELDS,
    LABEL_FIELDS,
    PROVIDER_FIELDS,
    Title,
    chosen_titles,
    names_a_profile,
    title_of,
)
from baroclim_core.profiles.profile import Profile
from baroclim_core.times import UNIX_EPOCH, is_cf_time, iso_time
from baroclim_core.wording import counted

# The keys that hold a document together, and are no fields.
_STRUCTURE = frozenset(["units", "profiles", "results", "columns", "index", "data", "schema", "levels", "rows"])
_GROUPS = ("metadata", "meta", "header", "attrs", "attributes", "properties", "data", "levels")
_ROW_LISTS = ("data", "levels", "rows")
_SECONDS_OF_OUR_AGE = (3e8, 5e9)  # since 1970: from 1979 to 2128
_VALUES_A_CELL = 20  # a cell of text costs as much as that many values of an array


def _invalid(sentence: str) -> InputError:
    return InputError(Notice("invalid_value", sentence))


def not_an_object(item: Any) -> Notice:
    return Notice("invalid_json", f"a profile must be a JSON object; received {shown(item)}")


def _may_be_pandas_time(title: Title, named: NamedValues) -> bool:
    return title.field in ("time", "date") and not is_cf_time(title.unit or named.units.get("time"))


def _as_time(value: Any) -> Any:
    """pandas writes a time as milliseconds since 1970, or finer. Seconds could be GPS time, so they stay refused."""
    if isinstance(value, int | float):
        for parts in (10**3, 10**6, 10**9):
            if _SECONDS_OF_OUR_AGE[0] * parts < value < _SECONDS_OF_OUR_AGE[1] * parts:
                return iso_time(UNIX_EPOCH + timedelta(seconds=value / parts))
    return value


def _levels(name: str, title: str, values: Any) -> Floats:
    if not isinstance(values, list):
        raise _invalid(f"{title} must be a list of numbers; received {shown(values)}")
    try:
        if set(map(type, values)) <= {float, int, type(None)}:
            return np.array(values, dtype=float)
    except OverflowError:
        pass
    parse = parse_frequency if name == "frequency" else parse_number
    numbers = np.empty(len(values))
    for row, value in enumerate(values):
        try:
            numbers[row] = parse(str(value))
        except InputError:
            raise _invalid(f"row {row + 1} of {title}: {shown(value)} is not a number") from None
    return numbers


def _add_levels(named: NamedValues, name: str, title: str, values: Any) -> None:
    if name in PROVIDER_FIELDS and named.is_result:
        return
    if name == "frequency":
        values = values if isinstance(values, list) else [values]
        if not holds_frequencies(values[:SAMPLE_ROWS]):
            named.ignored.append(title)
            return
    try:
        named.values[name] = _levels(name, title, values)
    except InputError as error:
        if name in PROVIDER_FIELDS:
            named.ignored.append(title)
        else:
            named.refuse(error)


def _check_size(rows: int, columns: int, limits: Limits) -> None:
    """Rows may leave out most columns, so a small document can stand for a huge table."""
    limits.check("max_array_values", rows * columns * _VALUES_A_CELL, f"a table of {rows} rows and {columns} columns")


def _add_units(named: NamedValues, item: dict[str, Any]) -> None:
    units = next((value for key, value in item.items() if key.strip().lower() == "units"), None) or {}
    if not isinstance(units, dict):
        raise _invalid(f'units must be an object such as {{"bending_angle": "urad"}}; received {shown(units)}')
    for key, unit in units.items():
        if unit and (name := title_of(key).field):
            named.units[name] = str(unit)


def _flattened(item: dict[str, Any]) -> dict[str, Any]:
    """An object with the keys of its `metadata`, its `data` and the like brought up. Its own keys come first."""
    groups = [key for key, value in item.items() if isinstance(value, dict) and key.strip().lower() in _GROUPS]
    if not groups:
        return item
    inner = {key: value for group in groups for key, value in item[group].items()}
    return inner | {key: value for key, value in item.items() if key not in groups}


def _without_drifting(titles: list[Title], values: list[Any]) -> list[Title]:
    """The place of each level is not read beside that of the profile."""
    are_lists = [isinstance(value, list) for value in values]
    single = {title.field for title, is_list in zip(titles, are_lists, strict=True) if not is_list}
    return [
        title._replace(field=None) if is_list and title.field in DRIFTING_FIELDS and title.field in single else title
        for title, is_list in zip(titles, are_lists, strict=True)
    ]


def named_in(item: dict[str, Any], shared: NamedValues) -> NamedValues:
    """The fields of an object, on top of those that it shares with its neighbours."""
    item = _flattened(item)
    given = [(key, value) for key, value in item.items() if value is not None and key.strip().lower() not in _STRUCTURE]
    titles = _without_drifting([title_of(key) for key, _ in given], [value for _, value in given])
    places, ignored = chosen_titles(titles)
    named = shared.copy()
    named.ignored += ignored
    for name, place in places.items():
        if titles[place].unit:
            named.units.setdefault(name, titles[place].unit)
    _add_units(named, item)
    if "optimized_bending_angle" in places:
        named.values["optimized_bending_angle"] = None
    for name, place in places.items():
        title = titles[place]
        value = given[place][1]
        if title.has_own_unit:
            named.units[name] = title.unit
        if name in ARRAY_FIELDS:
            _add_levels(named, name, title.text, value)
        else:
            named.state(title, _as_time(value) if _may_be_pandas_time(title, named) else value)
    return named


def profile_in(item: Any, shared: NamedValues, limits: Limits) -> Profile:
    """The one profile of an object with an array for each quantity."""
    if not isinstance(item, dict):
        return Profile.unreadable(not_an_object(item))
    return profile_from_named(named_in(item, shared), limits)


def is_row(item: Any) -> bool:
    """Whether an object is one level of a table, and not a profile."""
    if not isinstance(item, dict) or any(isinstance(value, list | dict) for value in item.values()):
        return False
    return names_a_profile(title_of(key).field for key in item)


def _cell(value: Any, is_time: bool) -> str:
    return "" if value is None else str(_as_time(value) if is_time else value)


def _from_rows(keys: list[str], rows: Iterable[Any], shared: NamedValues, limits: Limits) -> Iterator[Profile]:
    """A table whose rows are lists. If its cells hold arrays, each row is a whole profile."""
    titles = [title_of(key) for key in keys]
    remaining = iter(rows)
    sample = list(islice(remaining, SAMPLE_ROWS))
    angles = [column for column, title in enumerate(titles) if title.field in ANGLE_FIELDS]
    if any(isinstance(row[column], list) for row in sample for column in angles):
        for count, row in enumerate(chain(sample, remaining), 1):
            limits.check("max_profiles", count, "the number of profiles")
            yield profile_in(dict(zip(keys, row, strict=True)), shared, limits)
        return
    if not sample or not names_a_profile(title.field for title in titles):
        sentence = "the JSON table has no rows, or no columns for both impact_altitude and bending_angle"
        raise InputError(Notice("missing_field", sentence))

    are_times = [_may_be_pandas_time(title, shared) for title in titles]
    table = ProfileRows(titles, [list(map(_cell, row, are_times)) for row in sample], limits, "row")
    for number, row in enumerate(chain(sample, remaining), 1):
        table.add(number, list(map(_cell, row, are_times)), shared)
    yield from table.profiles()


def from_records(records: list[Any], shared: NamedValues, limits: Limits) -> Iterator[Profile]:
    """A table whose rows are objects."""
    keys: dict[str, None] = {}
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise InputError(Notice("invalid_json", f"row {number} must be a JSON object; received {shown(record)}"))
        keys.update(dict.fromkeys(record))
    _check_size(len(records), len(keys), limits)
    return _from_rows(list(keys), (list(map(record.get, keys)) for record in records), shared, limits)


def _from_split(document: dict[str, Any], shared: NamedValues, limits: Limits) -> Iterator[Profile]:
    """A table as {"columns": [...], "data": [[...], ...]}."""
    keys = [str(key) for key in document["columns"]]
    for number, row in enumerate(document["data"], 1):
        if not isinstance(row, list) or len(row) != len(keys):
            raise InputError(Notice("invalid_json", f"row {number} must be a list of {counted(len(keys), 'value')}"))
    return _from_rows(keys, document["data"], shared, limits)


def _columns_of(document: dict[str, Any], limits: Limits) -> dict[str, list[Any]]:
    """The columns, if the object is a table: pandas' default, or lists among which is one for a label such as id."""
    fields = {key: title_of(key).field for key in document}
    angle = next((document[key] for key, name in fields.items() if name in ANGLE_FIELDS and document[key]), None)
    if isinstance(angle, dict):
        by_index = {key: values for key, values in document.items() if isinstance(values, dict) and key != "units"}
        _check_size(len(angle), len(by_index), limits)
        return {key: [values.get(index) for index in angle] for key, values in by_index.items()}
    if not isinstance(angle, list):
        return {}
    lists = {key: values for key, values in document.items() if isinstance(values, list) and len(values) == len(angle)}
    labels = [key for key in lists if fields[key] in LABEL_FIELDS and fields[key] != "optimized_bending_angle"]
    return lists if labels and names_a_profile(fields[key] for key in lists) else {}


def _is_frame_of_a_stream(document: dict[str, Any]) -> bool:
    """The service's stream of results opens with the model and closes with the summary."""
    return document.keys() == {"summary"} or {"model", "units", "total"} <= document.keys()


def profiles_in(document: Any, limits: Limits) -> Iterator[Profile]:
    """The profiles of a whole document that is no list of profiles."""
    if isinstance(document, list):
        yield from from_records(document, NamedValues(), limits)
        return
    if str(document.get("layout")) in DERIVED_LAYOUTS:
        raise InputError(NO_OBSERVATION)
    if _is_frame_of_a_stream(document):
        return
    rows = next((document[key] for key in _ROW_LISTS if isinstance(document.get(key), list)), None)
    if rows and isinstance(document.get("columns"), list) and rows is document.get("data"):
        yield from _from_split(document, named_in(document, NamedValues()), limits)
    elif rows and isinstance(rows[0], dict):
        yield from from_records(rows, named_in(document, NamedValues()), limits)
    elif columns := _columns_of(document, limits):
        shared = named_in({key: value for key, value in document.items() if key not in columns}, NamedValues())
        yield from _from_rows(list(columns), zip(*columns.values(), strict=True), shared, limits)
    elif _is_by_index(document):
        yield from from_records(list(document.values()), NamedValues(), limits)
    else:
        yield profile_in(document, NamedValues(), limits)


def _is_by_index(document: dict[str, Any]) -> bool:
    """Whether the object has a row, or a whole profile, under each of its keys."""
    if not document or not all(isinstance(value, dict) for value in document.values()):
        return False
    first = next(iter(document.values()))
    return names_a_profile(title_of(key).field for key in first)
