"""Mistyped names are refused, and plain habits work."""

import json
import zlib
from urllib.parse import parse_qsl

import pytest
from hypothesis import given
from hypothesis.strategies import text
from starlette.requests import Request

from app.service.routes.query_route import query_pairs
from tests.support.samples import EXAMPLE, WRITERS, example, gzipped

BODY = EXAMPLE.read_bytes()
POINT = "/bending-angle?lat=5&h=30&month=1"


def ask(client, url):
    return client.post(url, content=BODY) if url.startswith("/optimize") else client.get(url)


@pytest.mark.parametrize(
    ("url", "meant"),
    [
        ("/optimize?methd=colocated", "method"),
        ("/optimize?Method=colocated", "method"),
        ("/optimize?observationError=1e-6", "observation_error"),
        ("/optimize?uncertainties=true", "uncertainty"),
        ("/optimize?level=0:60:1", "levels"),
        ("/optimize?lta=5", "lat"),
        ("/optimize?tmie=2009-01", "time"),
        ("/profile?lat=5&month=1&hmax=60", "h_max"),
        ("/grid?month=1&fromat=csv", "format"),
        (f"{POINT}&modle=msis", "model"),
        ("/bending-angle?lat=5&H=30&month=1", "h"),
        ("/weather?height=30", "h"),
    ],
)
def test_a_near_miss_is_refused_with_the_right_spelling(client, url, meant):
    answer = ask(client, url)
    assert (answer.status_code, answer.json()["allowed"]) == (422, f"spelled {meant}")


@pytest.mark.parametrize("url", [f"{POINT}&", "/grid?month=1&", "/optimize?"])
def test_other_names_keep_working_and_are_named(client, url):
    names = ["_", "t", "v", "id", "alt", "last", "lon_step", "date", "status", "start", "api_key", "timestamp"]
    names += ["latitude", "longitude", "obs_error", "µ\n"]
    query = "&".join(f"{name}=7".replace("\n", "%0A") for name in names)
    answer = ask(client, url + query)
    assert answer.content == ask(client, url).content
    assert answer.headers["x-ignored-parameters"].split(",") == [*names[:-1], "%C2%B5%0A"]


@given(text("ab5=&;.é") | text("a=&+%20"))
def test_the_quick_reading_of_a_query_is_the_standard_librarys(query):
    request = Request({"type": "http", "query_string": query.encode("latin-1")})
    assert query_pairs(request) == parse_qsl(query, keep_blank_values=True)


def test_two_values_are_refused_unless_they_agree(client):
    refused = client.get(f"{POINT}&lat=60").json()
    assert (refused["status"], refused["parameter"], refused["received"]) == (422, "lat", "5 and 60")
    assert client.get(f"{POINT}&lat=5.0&month=Jan").content == client.get(POINT).content
    bodies = [b'{"lat": 5, "h": 30, "month": 1, "lat": %d}' % second for second in (5, 60)]
    assert [client.post("/bending-angle", content=body).status_code for body in bodies] == [200, 422]


def test_form_fields_are_options_and_never_profiles(client):
    def post(query="", **fields):
        return client.post(f"/optimize{query}", data=fields, files={"file": ("one", BODY)})

    answer = post(method="colocated", model="msis", submit="Send")
    assert [one["diagnostics"]["method"] for one in answer.json()["results"]] == ["colocated"]
    assert (answer.json()["model"]["name"], answer.headers["x-ignored-parameters"]) == ("msis", "submit")
    assert post(methd="colocated").json()["allowed"] == "spelled method"
    assert post("?method=adaptive", method="colocated").json()["allowed"] == "given only once"


def test_a_profile_in_a_form_field_is_still_a_profile(client):
    fields = {"profile": BODY.decode(), "table": WRITERS["csv"](example()).decode()}
    answer = client.post("/optimize", files={name: (None, text) for name, text in fields.items()}).json()
    assert [(one["origin"], one["status"]) for one in answer["results"]] == [("profile", "ok"), ("table", "ok")]
    assert "file=@" in client.post("/optimize", files={"file": (None, "day.bufr")}).json()["detail"]


@pytest.mark.parametrize("url", [POINT, "/healthz", "/", "/profile?lat=5&month=1&format=netcdf", "/models/none"])
def test_head_has_the_status_and_headers_of_get(client, url):
    head, get = (client.request(method, url, headers={"Accept-Encoding": "identity"}) for method in ("HEAD", "GET"))
    assert (head.status_code, head.content) == (get.status_code, b"")
    for name in ("content-type", "content-length", "etag"):
        assert head.headers.get(name) == get.headers.get(name)


@pytest.mark.parametrize(
    ("habit", "plain"),
    [
        ("/bending-angle/?lat=5&h=30&month=1", POINT),
        ("/optimize/", "/optimize"),
        ("/models/msis/", "/models/msis"),
        ("/bending-angle?lat=5&h=30&month=Jan", POINT),
        ("/optimize?month=january", "/optimize?month=1"),
        ("/grid?month=1&format=CSV", "/grid?month=1&format=csv"),
        (f"{POINT}&latitude=5", POINT),
        ("/profile?lat=5&time=2009-07-15T02:00:00+02:00", "/profile?lat=5&time=2009-07-15 00:00"),
        ("/optimize?method=Colocated&format=JSON", "/optimize?method=colocated"),
    ],
)
def test_a_habit_gives_the_plain_answer(client, habit, plain):
    answer = ask(client, habit)
    assert (answer.status_code, answer.content) == (200, ask(client, plain).content)


def test_a_time_without_a_day_gives_the_months_mean(client):
    by_time, by_month = (client.get(f"/profile?lat=5&{when}&h_step=10").json() for when in ("time=2009-07", "month=7"))
    assert by_time["bending_angle"] == by_month["bending_angle"]
    assert by_time["time"] == "2009-07-16T12:00:00Z"


def test_the_docs_page_is_found_with_a_slash(client):
    assert client.get("/docs/", follow_redirects=True).url.path == "/docs"


@pytest.mark.parametrize("count", [2, 1_500_000])
def test_points_may_be_compressed_and_name_their_month(client, count):
    body = gzipped(json.dumps({"lat": 5, "h": [30] * count, "month": "Jan"}).encode())
    angles = client.post("/bending-angle", content=body, headers={"Content-Encoding": "gzip"}).json()["bending_angle"]
    assert (len(angles), angles[-1]) == (count, pytest.approx(client.get(POINT).json()["bending_angle"]))
    assert client.post("/bending-angle", content=body[:-12]).status_code == 422


def test_a_binary_file_sent_as_text_gets_a_hint(client):
    mangled = WRITERS["bufr-310026"](example()).translate(None, b"\0\r\n")  # as curl -d sends it
    assert "--data-binary" in client.post("/optimize", content=mangled).json()["detail"]


def test_nc_names_netcdf(client):
    assert client.get("/profile?lat=5&month=1&format=nc").headers["content-type"] == "application/x-netcdf"


@pytest.mark.parametrize("url", ["/optimize", "/bending-angle"])
def test_an_encoding_that_is_not_taken_is_named(client, url):
    answer = client.post(url, content=zlib.compress(BODY), headers={"Content-Encoding": "deflate"})
    assert (answer.status_code, answer.json()["received"]) == (422, "deflate")
