"""Columns that change a table's meaning are understood, and all others are named."""

import csv
import json

import numpy as np
import pandas as pd
import pytest

import baroclim_core as bc
from tests.support.hard_inputs import E5B, L1, L2, L5, impact_parameter, place, signal, table
from tests.support.samples import example

HEIGHT, ANGLE, PARAMETER = example().impact_altitude, example().bending_angle, impact_parameter(example())
RADIUS, GEOID = example().radius_of_curvature, example().geoid_undulation
LEVELS = {"impact_altitude": HEIGHT, "bending_angle": ANGLE}
WHEN = place("radius_of_curvature", "geoid_undulation")


def codes(profile):
    return [warning.code for warning in profile.warnings]


def assert_is_the_example(profile):
    np.testing.assert_allclose(profile.impact_altitude, HEIGHT, atol=1e-6)
    np.testing.assert_allclose(profile.bending_angle, ANGLE, atol=1e-10)


@pytest.mark.parametrize(
    "columns",
    [
        {"impact": PARAMETER, "bangle": ANGLE, "roc": RADIUS, "undulation": GEOID},
        {"Impact_parm": PARAMETER / 1000, "Bend_ang": ANGLE, "rfict": RADIUS / 1000, "rgeoid": GEOID / 1000},
        {"impact_parameter": PARAMETER, "bending_angle": ANGLE, "rfict": RADIUS, "rgeoid": GEOID},
        {"impact_parameter": PARAMETER, "bending_angle": ANGLE, "curv": RADIUS / 1000, "geoid": GEOID},
        {"impactParameter": PARAMETER, "bendingAngle": ANGLE, "#1#earthLocalRadiusOfCurvature": RADIUS, "GEODU": GEOID},
        {"impact_parameter_km": PARAMETER / 1000, "bangle_urad": ANGLE * 1e6, "roc_m": RADIUS, "geoid_m": GEOID},
        {"impact": PARAMETER, "bangle": ANGLE, "curvRadius": RADIUS, "undul": GEOID},
        {"impact_height": HEIGHT, "bending_angle": ANGLE},
        {"MetaData/impactHeightRO": HEIGHT * 1000, "ObsValue/bendingAngle": ANGLE},
    ],
    ids=lambda columns: " ".join(columns),
)
@pytest.mark.parametrize("format", ["csv", "json"])
def test_the_usual_names_are_known(columns, format):
    as_json = json.dumps({"lat": 5, "month": 1} | {name: np.array(values).tolist() for name, values in columns.items()})
    (profile,) = bc.read(table(columns, **WHEN) if format == "csv" else as_json.encode())
    assert_is_the_example(profile)
    assert codes(profile) == []


def test_an_impact_height_yields_to_the_impact_parameter_and_alone_says_what_is_assumed():
    above_ellipsoid = {"impact_height": HEIGHT + GEOID / 1000, "bending_angle": ANGLE}
    assert_is_the_example(bc.read(table(above_ellipsoid | {"impact_parameter": PARAMETER}, **place()))[0])
    assert codes(bc.read(table(above_ellipsoid, **place()))[0]) == ["height_reference_assumed"]


@pytest.mark.parametrize(
    ("geoid", "expected"),
    [
        ({"undulation": -0.03}, ["doubtful_geoid"]),
        ({"undulation [km]": -0.03}, []),
        ({"undulation": "-0.03 m"}, []),
        ({"rgeoid": -0.03}, []),
        ({"undulation": 0}, []),
    ],
)
def test_a_geoid_that_may_be_in_km_is_doubted_unless_its_unit_is_known(geoid, expected):
    assert codes(bc.read(table({"impact": PARAMETER, "bangle": ANGLE, "roc": RADIUS} | geoid))[0]) == expected


def test_heights_under_the_name_of_impact_parameters_are_named_as_such():
    (profile,) = bc.read(table({"impact": HEIGHT, "bangle": ANGLE}, **place()))
    assert "look like heights" in bc.optimize(profile).reason


@pytest.mark.parametrize("writer", ["R", "pandas"])
def test_row_numbers_without_a_title_are_passed_over(writer):
    frame = pd.DataFrame(LEVELS)
    as_r = '"impact_altitude" "bending_angle"\n' + frame.rename(lambda row: str(row + 1)).to_csv(
        sep=" ", header=False, quoting=csv.QUOTE_NONNUMERIC
    )
    (profile,) = bc.read((as_r if writer == "R" else frame.to_string(float_format="%.12g")).encode())
    assert_is_the_example(profile)
    assert codes(profile) == []


def test_everyday_words_that_mean_something_else_are_ignored_and_named():
    other = {"geoid": "EGM96", "confidence": "high", "frequency": 50, "day": "Monday"}
    listed = {name: values.tolist() for name, values in LEVELS.items()}
    for content in (table(LEVELS, **other), table(LEVELS | other), json.dumps(listed | other).encode()):
        (profile,) = bc.read(content)
        assert_is_the_example(profile)
        assert all(repr(name) in profile.warnings[0] for name in other)


def test_every_ignored_column_and_key_is_named():
    more = {"snr": 500, "Azimuth [deg]": 10, "bangle": 0.0, "refractivity": 1.0}
    (from_csv,) = bc.read(table(LEVELS | more, **place()))
    listed = {name: values.tolist() for name, values in LEVELS.items()}
    (from_json,) = bc.read(json.dumps({"method": "colocated", "profiles": [listed | more]}).encode())
    for profile in (from_csv, from_json):
        assert_is_the_example(profile)
        assert codes(profile) == ["ignored_columns"]
        assert all(repr(name) in profile.warnings[0] for name in more)
    assert "'method'" in from_json.warnings[0]


@pytest.mark.parametrize("name", ["occ_id", "Occultation ID", "fileStamp", "profile_id", "sequenceNumber", "leo_id"])
def test_an_id_under_another_name_tells_interleaved_profiles_apart(name):
    columns = {name: np.tile([7, 8], len(HEIGHT)), "h": HEIGHT.repeat(2), "bangle": np.outer(ANGLE, [1, 1.05]).ravel()}
    first, second = bc.read(table(columns, **place()))
    assert_is_the_example(first)
    np.testing.assert_allclose(second.bending_angle, ANGLE * 1.05)


def test_a_place_that_drifts_in_steps_does_not_split_a_profile():
    drifting = np.round(np.linspace(0, 0.4, len(HEIGHT)), 1)
    columns = {name: np.tile(values, 2) for name, values in LEVELS.items()} | {"lat": np.r_[drifting, drifting + 2]}
    first, second = bc.read(table(columns, month=1))
    assert_is_the_example(second)
    assert (first.lat, second.lat) == (0.2, 2.2)


def in_rows(title, labels, angles):
    columns = {title: np.tile(labels, len(HEIGHT)), "impact_altitude": HEIGHT.repeat(len(labels))}
    return table(columns | {"bending_angle": np.column_stack(angles).ravel()}, **place())


@pytest.mark.parametrize(
    ("title", "labels"),
    [
        ("meanFrequency", [1.5e9, 1.2e9, 0]),
        ("freq [MHz]", [1575.42, 1227.6, 0]),
        ("signal", ["L1", "L2", "LC"]),
        ("code", ["L1C", "L2W", "ionosphere-free"]),
        ("f", [1.5e9, 1.2e9, 0]),
        ("nu", [1575.42, 1227.6, 0]),
    ],
)
def test_a_frequency_column_picks_the_corrected_rows(title, labels):
    (profile,) = bc.read(in_rows(title, labels, [signal(L1), signal(L2), ANGLE]))
    assert_is_the_example(profile)
    np.testing.assert_allclose(profile.bending_angle_l2, signal(L2))


@pytest.mark.parametrize("values", [(1500, 1200), (1.5, 1.2, 0), (1500, 1200, 0, 800)])
def test_other_numbers_of_a_frequencys_size_are_no_frequencies(values):
    (profile,) = bc.read(table(LEVELS | {"snr": np.resize(values, len(HEIGHT))}, **place()))
    assert_is_the_example(profile)
    assert codes(profile) == ["ignored_columns"]


@pytest.mark.parametrize(
    ("transmitter", "frequencies"), [("G07", (L1, L2)), ("E07", (L1, L5)), ("R07", (1602e6, 1246e6))]
)
def test_rows_named_l1_and_l2_have_their_constellations_frequencies(transmitter, frequencies):
    rows = in_rows("signal", ["L1", "L2"], list(map(signal, frequencies)))
    assert_is_the_example(bc.read(f"# transmitter: {transmitter}\n".encode() + rows)[0])


def test_rows_of_signals_alone_are_combined_at_their_own_frequencies():
    (profile,) = bc.read(in_rows("frequency", [L5, L1], [signal(L5), signal(L1)]))
    assert_is_the_example(profile)
    assert codes(profile) == ["signals_combined"]
    assert codes(bc.read(table(LEVELS, frequency="1575.42 MHz", **place()))[0]) == ["single_frequency"]
    with pytest.raises(bc.InputError, match="frequency 2 is not known"):
        bc.read(in_rows("frequency", [0, 2], [ANGLE, signal(L2)]))


@pytest.mark.parametrize(
    ("second", "above", "frequencies"),
    [
        ("bending_angle_l2", {"transmitter": "G07"}, (L1, L2)),
        ("bending_angle_l2", {"transmitter": "E07"}, (L1, L5)),
        ("bending_angle_l2", {"transmitter": "E07", "receiver": "S104"}, (L1, E5B)),
        ("bending_angle_l2", {"transmitter": "C21"}, (L1, L5)),
        ("bending_angle_l2", {"transmitter": "R018"}, (1605.375e6, 1248.625e6)),  # channel 6
        ("bending_angle_l2", {"satelliteClassification": 403, "prn": 7}, (L1, L5)),
        ("bending_angle_l2", {"transmitter": "C08", "freq1": 1561.098, "freq2": 1268.52}, (1561.098e6, 1268.52e6)),
        ("bending_angle_l5", {"transmitter": "G07"}, (L1, L5)),
    ],
)
def test_two_signals_are_combined_as_their_constellation_sends_them(second, above, frequencies):
    columns = {"impact_altitude": HEIGHT, "bending_angle_l1": signal(frequencies[0]), second: signal(frequencies[1])}
    assert_is_the_example(bc.read(table(columns, **above, **place()))[0])


@pytest.mark.parametrize(
    ("height", "angle", "status", "code"),
    [
        (np.tile(HEIGHT, 2), np.r_[ANGLE, ANGLE * 1.03], "rejected", "mixed_profiles"),
        (np.r_[HEIGHT, HEIGHT[::-1] + 0.07], np.r_[ANGLE, ANGLE[::-1] * 1.03], "rejected", "mixed_profiles"),
        (HEIGHT.repeat(3), np.c_[signal(L1), signal(L2), ANGLE].ravel(), "rejected", "mixed_profiles"),
        (np.tile(HEIGHT, 2), np.tile(ANGLE, 2), "ok", "repeated_heights"),
        (HEIGHT.repeat(2), np.outer(ANGLE, [0.999, 1.001]).ravel(), "ok", "repeated_heights"),
        (np.roll(HEIGHT, 100), np.roll(ANGLE, 100), "ok", None),
        (np.r_[HEIGHT[:100], HEIGHT[90:]], np.r_[ANGLE[:100], ANGLE[90:]], "ok", None),
    ],
    ids=["restart", "up and down", "three signals", "twice", "rounded", "rotated", "a short overlap"],
)
def test_heights_that_restart_or_repeat_are_never_averaged_in_silence(height, angle, status, code):
    result = bc.optimize(example(impact_altitude=height, bending_angle=angle))
    assert result.status == status
    assert ([result.reason_code] if result.reason else result.warning_codes) == ([code] if code else [])


@pytest.mark.parametrize(
    ("columns", "flag"),
    [
        ({"quality_flag": 0}, "nominal"),
        ({"quality_flag": 1.0}, "non-nominal"),
        ({"bad": True}, "non-nominal"),
        ({"quality_flag": (HEIGHT > 50).astype(int)}, "non-nominal"),
        ({"quality_flag": -999}, None),
        ({"pcd": 16}, "non-nominal"),
        ({"radioOccultationDataQualityFlags": 8192}, "nominal"),
        ({"percentConfidence": 0}, "non-nominal"),
        ({"percentConfidence": 100 * (HEIGHT > 10)}, None),
    ],
)
def test_quality_in_a_table(columns, flag):
    assert bc.read(table(LEVELS | columns, **place()))[0].quality_flag == flag


def test_a_date_may_come_in_parts_and_a_month_by_name():
    parts = {"year": 2009, "month": 1, "day": 17, "hour": 0, "minute": 41}
    assert bc.read(table(LEVELS | parts))[0].time.isoformat() == "2009-01-17T00:41:00+00:00"
    assert bc.read(table(LEVELS, month="Jul"))[0].month == 7


def test_a_tables_own_refractivity_and_temperature_are_the_providers():
    ours = bc.optimize(example())
    theirs = {"MSL_alt": ours.altitude, "Ref": ours.refractivity, "dry_temperature [C]": ours.dry_temperature - 273.15}
    (profile,) = bc.read(table(LEVELS | theirs, **place()))
    assert list(profile.provider) == ["altitude", "refractivity", "dry_temperature"]
    for name, values in profile.provider.items():
        np.testing.assert_allclose(values, ours.arrays[name])


def frame_of(profiles):
    parts = [
        pd.DataFrame({"id": one.id, "lat": one.lat, "time": one.time, "quality_flag": 0} | LEVELS) for one in profiles
    ]
    return pd.concat(parts, ignore_index=True)


@pytest.mark.filterwarnings("ignore:.*epoch")
@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("orient", ["columns", "records", "lines", "split", "index", "table", "lists"])
def test_pandas_json_is_read_in_every_orientation(orient, count):
    profiles = [example(id="one"), example(id="two", lat=12.0)][:count]
    frame = frame_of(profiles)
    if orient == "lists":
        text = json.dumps(frame.to_dict("list"), default=str)
    else:
        special = {"lines": {"orient": "records", "lines": True}, "table": {"orient": "table", "index": False}}
        text = frame.to_json(**special.get(orient, {"orient": orient}))
    for read, written in zip(bc.read(text.encode()), profiles, strict=True):
        assert_is_the_example(read)
        assert (read.id, read.lat, read.time, read.quality_flag) == (written.id, written.lat, written.time, "nominal")
        assert codes(read) == []


@pytest.mark.parametrize("orient", ["columns", "records", "split", "index"])
def test_a_frame_with_a_profile_in_each_row_is_read(orient):
    frame = pd.DataFrame([{"lat": lat, "month": 1} | LEVELS for lat in (5, 10)])
    first, second = bc.read(frame.to_json(orient=orient).encode())
    assert_is_the_example(second)
    assert (first.lat, second.lat) == (5, 10)


def with_cell(values, text):
    cells = np.broadcast_to(values, HEIGHT.shape).astype(object)
    cells[20] = text
    return cells


@pytest.mark.parametrize(
    ("columns", "where"),
    [
        ({"bending_angle": with_cell(ANGLE, "3e-")}, "line 22, column bending_angle: '3e-'"),
        ({"Latitude": with_cell(5, "north")}, "line 22, column Latitude: 'north'"),
        ({"quality_flag": with_cell(0, 7)}, "line 22, column quality_flag: .*'7'"),
        ({"time": "soon"}, "line 2, column time: .*'soon'"),
    ],
)
def test_a_bad_cell_is_named_by_row_and_column(columns, where):
    with pytest.raises(bc.InputError, match=where):
        bc.read(table(LEVELS | columns))


def test_a_bad_cell_in_json_is_named_by_row_and_column():
    frame = pd.DataFrame(LEVELS | {"bending_angle": with_cell(ANGLE, "x")})
    for text in (frame.to_json(), frame.to_json(orient="records"), json.dumps(frame.to_dict("list"))):
        with pytest.raises(bc.InputError, match=r"row 21.* bending_angle: 'x' is not a number"):
            bc.read(text.encode())


def test_a_title_in_words_is_no_header():
    (profile,) = bc.read(b"Bending angle against impact height\n" + table(LEVELS, **place()))
    assert_is_the_example(profile)


@pytest.mark.parametrize("suffix", [".csv", ".json", ".nc"])
def test_our_own_results_are_read_without_warnings_and_gridded_ones_are_named(tmp_path, suffix):
    written = example(receiver="C001", transmitter="G02", is_background=True)
    bc.write(bc.optimize(written), tmp_path / f"ragged{suffix}")
    (profile,) = bc.read(tmp_path / f"ragged{suffix}")
    assert_is_the_example(profile)
    assert (profile.receiver, profile.transmitter, profile.provider) == ("C001", "G02", {})
    assert codes(profile) == ["model_background"]

    bc.optimize_many([written, written], workers=1).write(tmp_path / f"grid{suffix}", levels="10:40:1")
    (refused,) = bc.iter_profiles(tmp_path / f"grid{suffix}")
    assert refused.problem.code == "result_without_observation"


@pytest.mark.parametrize(("written", "read"), [("damaged_archive", "damaged_archive"), ("made_up", "other")])
def test_our_result_for_unreadable_input_keeps_its_code_if_it_is_one_of_ours(written, read):
    (profile,) = bc.iter_profiles(json.dumps({"reason": "it was cut", "reason_code": written}).encode())
    assert (profile.problem, profile.problem.code) == ("it was cut", read)


def test_a_column_of_signal_names_is_a_frequency_under_any_title():
    rows = {"kind": np.tile(["L1", "L2", "LC"], len(HEIGHT)), "impact_altitude": HEIGHT.repeat(3)}
    (profile,) = bc.read(table(rows | {"bending_angle": np.column_stack([signal(L1), signal(L2), ANGLE]).ravel()}))
    assert_is_the_example(profile)


@pytest.mark.parametrize("title", ["file", "Name", "obs_id", "record_number", "prof_no", "Event Nr", "granule", "uid"])
def test_an_everyday_word_tells_profiles_apart_only_where_it_lasts_for_many_rows(title):
    twice = {"impact_altitude": np.tile(HEIGHT, 2), "bending_angle": np.tile(ANGLE, 2)}
    assert [one.id for one in bc.read(table(twice | {title: np.repeat(["a", "b"], len(HEIGHT))}))] == ["a", "b"]
    by_place = bc.read(table(twice | {title: "one file", "lat": np.repeat([5, 7], len(HEIGHT))}))
    assert [one.lat for one in by_place] == [5, 7]


@pytest.mark.parametrize("title", ["id", "record"])
def test_a_column_that_numbers_the_rows_is_no_id(title):
    (profile,) = bc.read(table({title: np.arange(len(HEIGHT))} | LEVELS))
    assert_is_the_example(profile)
    assert f"'{title}'" in profile.warnings[0]


@pytest.mark.parametrize(
    "line",
    ["# lat=5.5 month=7 roc=6380000", "# lat: 5.5, month: 7, roc [km]: 6380", "lat = 5,5; month = 7; roc = 6380"],
)
def test_one_line_may_state_several_values(line):
    (profile,) = bc.read(f"{line}\n".encode() + table(LEVELS))
    assert (profile.lat, profile.month, profile.radius_of_curvature) == (5.5, 7, 6380000)


def test_a_number_above_the_header_under_an_unknown_name_is_named_and_a_remark_is_not():
    (profile,) = bc.read(table(LEVELS, earth_rad=RADIUS, source="made for a test: not real"))
    assert profile.warnings == ("these columns or keys were ignored: 'earth_rad'",)


@pytest.mark.parametrize("transmitter", ["Galileo", "GAL", "BDS", "beidou"])
def test_a_constellation_without_a_number_gives_its_frequencies(transmitter):
    signals = {"impact_altitude": HEIGHT, "bending_angle_l1": signal(L1), "bending_angle_l2": signal(L5)}
    assert_is_the_example(bc.read(table(signals, transmitter=transmitter))[0])


@pytest.mark.parametrize(
    ("column", "flag"),
    [
        ({"quality_flag": "good"}, "nominal"),
        ({"quality_flag": "bad"}, "non-nominal"),
        ({"qualityFlags": 8192}, "nominal"),
        ({"qualityFlags": 32768}, "non-nominal"),
        ({"quality_flags": 1}, "non-nominal"),
    ],
)
def test_other_spellings_of_quality(column, flag):
    assert bc.read(table(LEVELS | column))[0].quality_flag == flag


def test_json_may_group_its_keys():
    document = {"metadata": {"lat": 5, "roc": RADIUS}, "data": {name: list(values) for name, values in LEVELS.items()}}
    (profile,) = bc.read(json.dumps(document).encode())
    assert_is_the_example(profile)
    assert (profile.lat, profile.radius_of_curvature, profile.warnings) == (5, RADIUS, ())


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (table({"altitude": HEIGHT, "bending_angle": ANGLE}), "needs a column impact_altitude.*'altitude'"),
        (table({"impact_height": HEIGHT, "BA": ANGLE}), "needs a column bending_angle.*'BA'"),
        (pd.DataFrame(LEVELS).to_json(orient="values").encode(), "numbers without names"),
        (pd.DataFrame({"id": "x"} | LEVELS)[::2].to_string().encode(), "line 2 has 4 cells, not 3"),
        (b"```json\n" + pd.DataFrame(LEVELS).to_json().encode() + b"\n```\n", "Markdown fence"),
    ],
    ids=["no heights", "no angles", "no names", "shifted cells", "fenced JSON"],
)
def test_a_table_that_cannot_be_read_gets_one_reason_that_says_why(content, said):
    assert len(list(bc.iter_profiles(content))) == 1
    with pytest.raises(bc.InputError, match=said):
        bc.read(content)


def test_neither_a_row_of_dashes_nor_another_kind_of_space_opens_a_profile():
    header, _, rows = table({"id": "occ 1"} | LEVELS).partition(b"\n")
    (profile,) = bc.read(header + b"\n,-,-\n" + rows.replace(b" ", "\u00a0".encode(), 1))
    assert_is_the_example(profile)
