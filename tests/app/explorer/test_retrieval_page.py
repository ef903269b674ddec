"""What a user reads on the retrieval page, and the ways on when something goes wrong."""

import json
import re

import netCDF4
import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect

import baroclim_core as bc
from tests.app.explorer.browsing import (
    PHONE,
    as_json,
    axis_ranges,
    degrees,
    drop,
    enter,
    profile_drawn,
    same_by_curl,
    shares_along_axes,
    tooltip_at,
    upload,
)
from tests.support.real_data import QUIET_ATMPRF, real_profiles
from tests.support.samples import WRITERS, example, gzipped, levels_of, tar_of

MARKUP = '<img src=x onerror="console.error(1)">'
FOUR_DIGITS = 6e-4
NOTE_SIZE_SENT = """() => {
    const send = window.fetch;
    window.fetch = (url, options) => {
        if (options.body) window.lastSent = options.body.get("files").size;
        return send(url, options);
    };
}"""


def lines_of(result):
    """By plot: its unit, its heights, and the values of each of its lines."""
    names = [name for name, values in result.items() if isinstance(values, list) and len(values) > 100]
    of = {name: np.array(values, float) for name, values in result.items() if name in names}
    raw, ours, background = (of[f"{kind}bending_angle"] for kind in ("", "optimized_", "background_"))
    angles = {"raw": raw, "adaptive": ours, "background": background}
    lines = {
        "angle": ("µrad", of["impact_altitude"], {name: 1e6 * angle for name, angle in angles.items()}),
        "departure": ("%", of["impact_altitude"], {name: 100 * (a / background - 1) for name, a in angles.items()}),
        "response": ("K per K", of["altitude"], {"adaptive": of["dry_temperature_response"]}),
    }
    for plot, name, unit in (("refractivity", "refractivity", "N-units"), ("temperature", "dry_temperature", "K")):
        ours, theirs = of[name], of[f"provider_{name}"]
        lines[plot] = (unit, of["altitude"], {"adaptive": ours, "the provider's": theirs})
        difference = ("K", ours - theirs) if unit == "K" else ("%", 100 * (ours / theirs - 1))
        lines[f"provider-{plot}"] = (difference[0], of["altitude"], {"adaptive": difference[1]})
    return lines


def check_line_tooltip(page, random, plot, unit, heights, lines):
    level = random.choice(np.flatnonzero((heights > 10) & (heights < 36) & np.isfinite(lines["adaptive"])))
    assert 0 < shares_along_axes(page, plot, lines["adaptive"][level], heights[level])[0] < 1, plot
    text = tooltip_at(page, plot, lines["adaptive"][level], heights[level])
    name, value, height = re.fullmatch(rf"(.+): (\S+) {unit} at (\S+) km", text).groups()
    assert float(height) == pytest.approx(heights[level], abs=0.5), text
    there = np.isclose(heights, float(height), rtol=FOUR_DIGITS)
    assert np.isclose(lines[name][there], float(value), rtol=FOUR_DIGITS, atol=1e-9).any(), text


def test_each_plot_of_a_real_profile_reads_as_the_service_answers(visit, server, client):
    atmprf = real_profiles(QUIET_ATMPRF).read_bytes()
    [result] = client.post("/optimize?uncertainty=true&provider=true", content=atmprf).json()["results"]
    random = np.random.default_rng(3)
    with visit(server, "?view=retrieval") as page:
        upload(page, real=atmprf)
        profile_drawn(page, result["id"])
        for plot, lines in lines_of(result).items():
            for _ in range(2):
                check_line_tooltip(page, random, f"{plot}-plot", *lines)
        expect(page.locator("#about-response")).to_contain_text("It does not mean")
        expect(page.locator("#verdicts")).to_have_text("Our verdict: nominal. The provider did not flag it.")


def write_with_one_wild_level(path):
    """The provider's refractivity is 0.1 % from ours, and a third of it at one level."""
    path.write_bytes(WRITERS["atmprf"](example(id="wild")))
    ours = bc.optimize(example(), bc.load())
    theirs = 1.001 * ours.refractivity
    theirs[np.nanargmin(abs(ours.altitude - 20))] /= 3
    with netCDF4.Dataset(path, "a") as file:
        for name, values in {"MSL_alt": ours.altitude, "Ref": theirs}.items():
            file.createVariable(name, "f8", ("MSL_alt",))[:] = values[::-1]


def test_the_fields_the_map_and_the_verdicts(visit, server, client, tmp_path):
    random = np.random.default_rng(4)
    plain = example()
    bump = 1 + 0.6 * np.exp(-(((plain.impact_altitude - 30) / 4) ** 2))
    profiles = {
        "flagged": example(id="flagged", lon=-120, quality_flag="non-nominal"),
        "odd": example(id="odd", lon=200, bending_angle=plain.bending_angle * bump),
        **{f"p{lon:.0f}": example(id=f"p{lon:.0f}", lon=lon) for lon in np.arange(-90, 150, 60) + random.random(4)},
    }
    files = {name: WRITERS["json"](profile) for name, profile in profiles.items()}
    levels = {name: getattr(plain, name).tolist() for name in ("impact_altitude", "bending_angle")}
    files["bare"] = json.dumps(levels).encode()
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    write_with_one_wild_level(tmp_path / "wild")
    with visit(server, "?view=retrieval") as page:
        expect(page.locator("#retrieval")).to_be_visible()
        drop(page, *tmp_path.iterdir())
        expect(page.locator("#summary")).to_have_text("8 files: 7 ok (1 of them non-nominal), 1 rejected.")
        rows = page.locator("#profiles tbody")
        page.locator("#codes .rejected").click()
        expect(rows).to_have_text([re.compile("bare")])

        enter(page, "Latitude", "-20")
        page.locator("#file_month").select_option("July")
        expect(page.locator("#summary")).to_contain_text("0 rejected.")
        chip = page.locator("#codes").get_by_role("button", pressed=True)
        expect(chip).to_contain_text("· 0")
        chip.click()
        expect(rows).to_have_count(8)
        expect(page.locator("#codes .rejected")).to_have_count(0)
        expect(page.locator("#day")).not_to_contain_text("own_")
        page.locator("#format").select_option("JSON")
        results = json.loads(same_by_curl(page, "Download", "#retrieval-curl", tmp_path))["results"]
        assert not any("own_" in code for result in results for code in result["warning_codes"])
        expect(rows.locator("tr:first-child td:last-child")).to_have_text([one["own_quality_flag"] for one in results])

        page.get_by_label("Colour by").select_option("noise")
        expect(page.locator("#day-map")).to_contain_text("µrad")
        for name in random.permutation(list(profiles))[:3]:
            [result] = client.post("/optimize", content=files[name]).json()["results"]
            place = ((result["lon"] + 180) % 360 - 180, result["lat"])
            text = tooltip_at(page, "day-map", *place)
            lat, lon, noise = re.fullmatch(rf"{name} (.+), (.+) (\S+) µrad", text).groups()
            assert (degrees(lon), degrees(lat)) == pytest.approx(place, abs=0.051)
            assert float(noise) == pytest.approx(1e6 * result["diagnostics"]["observation_error"], rel=0.006)

        for choice, name, verdicts in (
            ("non-nominal", "odd", r"Our verdict: non-nominal \(\w+.*\)\. The provider did not flag it"),
            ("flagged by the provider", "flagged", "Our verdict: nominal. The provider flagged it as bad"),
        ):
            page.locator("#status").select_option(choice)
            rows.click()
            profile_drawn(page, name)
            expect(page.locator("#verdicts")).to_contain_text(re.compile(verdicts))
        expect(page.locator("#result")).not_to_contain_text(re.compile("non.nominal"))

        page.get_by_role("button", name="Clear filters").click()
        usual = [name for name in sorted([*files, "wild"]) if name != "odd"]
        for words, names in {
            "non-nominal": ["odd"],
            "Nominal": usual,
            "nominal flagged": ["flagged"],
            "rejected": [],
            "160.0° W": ["odd"],
        }.items():
            page.get_by_label("Filter", exact=True).fill(words)
            expect(rows.locator(".notes div:first-child")).to_have_text([re.compile(f"^{name}") for name in names])

        page.get_by_role("button", name="Clear filters").click()
        rows.last.click()
        expect(page.locator("#provider-refractivity-plot-remark")).to_contain_text("Beyond the axis")
        assert axis_ranges(page, "provider-refractivity-plot")[0][1] < 2

        enter(page, "Observation error", "2.5")
        page.get_by_label("Compare methods").check()
        expect(page.locator("#diagnostics")).to_contain_text("Observation error" + "2.50 µrad" * 3)


def test_a_dropped_folder_is_sorted_filtered_and_downloaded_on_a_phone(visit, server, tmp_path):
    folder = tmp_path / "day"
    (folder / "more").mkdir(parents=True)
    for index in range(104):  # Chromium lists a folder 100 entries at a time
        profile = example(id=f"p{index}", lat=index - 21.9)
        (folder / f"{index}.json").write_bytes(WRITERS["json"](profile if index < 2 else levels_of(profile, slice(50))))
    (folder / "more" / '"it\'s" <b>; $x,\\ é').write_bytes(as_json(id=MARKUP))
    (folder / "more" / "notes").write_bytes(WRITERS["bufr-310026"](example())[:900])
    (folder / ".hidden").write_bytes(b"not data")
    with visit(server, "?view=retrieval", PHONE) as page:
        expect(page.locator("#retrieval")).to_be_visible()
        drop(page, folder)
        expect(page.locator("#summary")).to_have_text("day (106 files): 3 ok, 103 rejected.")
        expect(page.locator("#day-map")).to_be_in_viewport()
        rows = page.locator("#profiles tbody")
        expect(rows.get_by_role("button")).to_contain_text(["p0", "p1", "p10", "p100"])  # as on the command line
        expect(page.locator("#day-map .scatterlayer .point")).to_have_count(105)
        profile_drawn(page, "p0")
        expect(page.locator("#retrieval")).not_to_contain_text(re.compile("drag|drop|click", re.I), use_inner_text=True)

        for _ in range(2):
            page.get_by_role("button", name="Lat").click()
        rows.first.get_by_role("button").press("ArrowDown")
        profile_drawn(page, "p102")
        page.keyboard.press("End")
        profile_drawn(page, "notes")
        expect(page.locator("#pages")).to_have_text("101 to 106 of 106")
        expect(rows.last.locator("div.rejected")).to_contain_text("the BUFR message at byte 0 is truncated")

        page.locator("#status").select_option("rejected")
        expect(page.locator("#pages")).to_have_text("1 to 50 of 103")
        page.get_by_role("button", name="Clear filters").click()
        page.get_by_label("Filter", exact=True).fill("MORE/ it's")
        expect(rows).to_contain_text(['day/more/"it\'s" <b>'])
        page.evaluate("scrollTo(0, 0)")
        rows.tap()
        profile_drawn(page, MARKUP)
        expect(page.locator("#angle-plot")).to_be_in_viewport(ratio=0.5)

        page.locator("#layout").select_option("dry_pressure")
        page.get_by_label("Pressures").fill("100, 10 0.7")
        expect(page.locator("#retrieval-curl-hint")).to_contain_text("Run it in the folder that holds “day”.")
        results = xr.open_dataset(same_by_curl(page, "Download", "#retrieval-curl", tmp_path), engine="netcdf4")
        assert results.sizes["profile"] == 106
        assert sorted(results.dry_pressure.values) == [70, 1000, 10000]


def test_one_profile_is_cut_out_of_a_large_file(visit, server):
    messages = [WRITERS["bufr-310026"](example(lat=lat)) for lat in (-60, 10, 70)]
    filler = np.random.default_rng(0).bytes(2**18)
    files = {
        "a.bufr": messages[0] + messages[0][:900] + messages[1] + messages[2] + bytes(2**18),
        "b.tgz": gzipped(tar_of({"filler": filler, "inner/c.bufr.gz": gzipped(b"".join(messages))})),
        "c.tar": tar_of({"filler": filler, "long" * 40: messages[2]}),  # a name that the browser cannot find
    }
    expected = bc.optimize(bc.read(messages[2])[0], bc.load())
    transition = f"Transition altitude{expected.diagnostics['transition_altitude']:.1f} km"
    with visit(server, "?view=retrieval&model=reanalysis") as page:
        page.evaluate(NOTE_SIZE_SENT)
        upload(page, **files)
        expect(page.locator("#summary")).to_have_text(re.compile(r"3 files: 7 ok.*, 3 rejected\."))
        for number, size in ((4, len(messages[2])), (8, len(messages[2])), (10, len(files["c.tar"]))):
            page.locator("#profiles tbody").nth(number - 1).click()
            profile_drawn(page, expected.id)
            assert page.evaluate("window.lastSent") == size
            expect(page.locator("#diagnostics")).to_contain_text(transition)
