"""CSV and JSON as people save them give the clean file's profile, or a message that names the cause."""

import codecs
import json
import re

import numpy as np
import pytest

import baroclim_core as bc
from tests.support.samples import example

HEIGHT, ANGLE = example().impact_altitude, example().bending_angle
HEADER = "impact_altitude [km],bending_angle [rad]"
CSV = f"# lat: -35.5\n# time: 2009-01-17T00:41:00Z\n{HEADER}\n" + "".join(
    f"{h},{a:.9e}\n" for h, a in zip(HEIGHT, ANGLE, strict=True)
)
FIELDS = {
    "lat": -35.5,
    "time": "2009-01-17T00:41:00Z",
    "impact_altitude": HEIGHT.tolist(),
    "bending_angle": ANGLE.tolist(),
}
JSON = json.dumps(FIELDS)
IN_OTHER_UNITS = (
    CSV.partition(HEADER)[0]
    + "h (m);Bending Angle [µrad]\n"
    + "".join(
        f"{h * 1000:,.0f};{a * 1e6:,.3f}\n".translate(str.maketrans(",.", ".,"))
        for h, a in zip(HEIGHT, ANGLE, strict=True)
    )
)


def dated(spelling):
    return CSV.replace("2009-01-17T00:41:00Z", spelling)


SAME = {
    "semicolons and decimal commas": CSV.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(
        r"(?m)^(\d.*),(.*)$", lambda m: f'"{m[1]}";"{m[2]}"'.replace(".", ",").replace(";", ","), CSV
    ),
    "tabs": CSV.replace(",", "\t"),
    "spaces": CSV.replace(",", "    "),
    "capitals": CSV.upper(),
    "a title and empty rows": "Occultation 7, as exported\n\n" + CSV.replace("\n", "\n,\n\n"),
    "padded by a spreadsheet": CSV.replace("\n", ",,\r\n"),
    "old Mac line ends": CSV.replace("\n", "\r"),
    "Fortran exponents": CSV.replace("e-", "D-"),
    "a row of units": CSV.replace(HEADER, "impact_altitude,bending_angle\nkm,-"),
    "other units with thousands marks": IN_OTHER_UNITS,
    "Windows code page": IN_OTHER_UNITS.encode("cp1252"),
    "a German date": dated("17.01.2009 00:41"),
    "an American date": dated("1/17/2009 12:41 AM"),
    "a date in words": dated("17 Jan 2009 00:41 UTC"),
    "a zone": dated("2009-01-17 01:41+01:00"),
    "JSON in capitals": JSON.upper(),
    "JSON in a list": json.dumps({"profiles": [FIELDS]}, indent=2),
    "JSON numbers as text": json.dumps(FIELDS | {"lat": "-35.5", "bending_angle": list(map(str, ANGLE))}),
    "JSON with units": json.dumps(FIELDS | {"bending_angle": list(ANGLE * 1e3), "units": {"bending_angle": "mrad"}}),
    **{
        f"{kind} in {encoding}": mark + text.encode(encoding)
        for kind, text in (("CSV", CSV), ("JSON", JSON))
        for mark, encoding in (
            (b"", "utf-8-sig"),
            (b"", "utf-16-le"),
            (codecs.BOM_UTF16_BE, "utf-16-be"),
            (b"", "utf-32"),
        )
    },
}

REFUSED = {
    "ambiguous in its day": dated("01/02/2009"),
    "cannot be read": dated("39830.03"),
    "check the separator and decimal mark": CSV.replace(".", ","),
    "line .*'twenty' is not a number": CSV.replace("\n20.0,", "\ntwenty,"),
    "two columns for bending_angle": CSV.replace(HEADER, f"{HEADER},bending_angle"),
    "'furlongs', is unknown": CSV.replace("[km]", "[furlongs]"),
    "no header line names": CSV.replace(HEADER, "x,y"),
    "no rows": HEADER,
    "differ in length": json.dumps(FIELDS | {"bending_angle": [1, 2]}),
    "lat must be one number": json.dumps(FIELDS | {"lat": True}),
    "newer release": json.dumps({"format_version": 2, "results": [FIELDS]}),
    "JSON is not valid": JSON.replace('"lat"', "lat"),
}


@pytest.mark.parametrize("saved", SAME)
def test_it_gives_the_clean_profile(saved):
    (profile,) = bc.read(SAME[saved] if isinstance(SAME[saved], bytes) else SAME[saved].encode())
    assert (profile.lat, profile.time.isoformat()) == (-35.5, "2009-01-17T00:41:00+00:00")
    np.testing.assert_allclose([profile.impact_altitude, profile.bending_angle], [HEIGHT, ANGLE], rtol=1e-9)


@pytest.mark.parametrize("cause", REFUSED)
def test_it_is_refused_with_the_cause(cause):
    with pytest.raises(bc.InputError, match=cause):
        bc.read(REFUSED[cause].encode())


@pytest.mark.parametrize(("text", "joint"), [(CSV, ""), (JSON, "\n")], ids=["CSV", "JSON lines"])
def test_files_joined_end_to_end_are_two_profiles(text, joint):
    assert [one.lat for one in bc.read((text + joint + text.replace("-35.5", "12")).encode())] == [-35.5, 12]


def test_an_id_in_a_guessed_code_page_warns():
    text = f"# id: Tromsø\n{CSV}"
    (guessed,), (known,) = bc.read(text.encode("cp1252")), bc.read(text.encode())
    assert (guessed.id, known.warnings) == ("Tromsø", ())
    assert "read as Windows-1252" in guessed.warnings[0]


def test_with_an_empty_id_column_the_place_tells_profiles_apart():
    rows = "".join(f",{lat},{h},{a}\n" for lat in (10, 12) for h, a in zip(HEIGHT, ANGLE, strict=True))
    assert [one.lat for one in bc.read(f"id,lat,{HEADER}\n{rows}".encode())] == [10, 12]
