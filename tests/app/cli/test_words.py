"""The help is readable, and one thing has one word in commands, in Python and in summaries."""

import json
import re
import shlex
from dataclasses import replace

import pytest
import typer

import baroclim_core as bc
from app.cli.main import cli
from tests.support.samples import WRITERS, example

COMMANDS = typer.main.get_command(cli).commands


def parsed(line):
    _, name, *arguments = shlex.split(line)
    return COMMANDS[name].make_context(name, arguments).params


def test_the_first_help_lists_every_command(run):
    text = run("-h").output.decode()
    assert set(re.findall(r"(?m)^  ([a-z]+)  ", text)) == set(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_has_examples_and_groups_and_no_python(run, name):
    text = run(f"{name} -h").output.decode()
    examples = re.findall(rf"(?m)^  (baroclim {name} .*)", text)
    assert examples
    assert all(parsed(line) for line in examples)
    assert re.findall(r"[{}<>]|\.\.\.\]?\.\.\.", text) == []
    assert re.findall(r"--[\w-]+", text.partition("Other options:")[2]) == ["--help"]
    flags = [flag for parameter in COMMANDS[name].params for flag in parameter.opts if flag.startswith("-")]
    assert [flag for flag in flags if flag not in text] == []


@pytest.mark.parametrize(("command", "word", "older"), [("build", "model", "prior"), ("simulate", "count", "profiles")])
def test_an_older_flag_means_the_same(command, word, older):
    start = f"baroclim {command} -o out"
    assert parsed(f"{start} --{word} 7") == parsed(f"{start} --{older} 7") != parsed(start)


@pytest.mark.parametrize("word", ["model", "climatology"])
@pytest.mark.parametrize(
    "call",
    [
        lambda **model: bc.optimize(example(), **model),
        lambda **model: bc.optimize_many([example()], **model),
        lambda **model: bc.fit_weather([example()], **model),
        lambda **model: bc.monthly_means([example()], **model),
        lambda **model: bc.give_back(WRITERS["atmprf"](example()), "out/", **model),
        lambda **model: bc.forward(45, 1, altitude=[1, 2], refractivity=[280, 250], **model),
    ],
    ids=["optimize", "optimize_many", "fit_weather", "monthly_means", "give_back", "forward"],
)
def test_every_function_takes_the_model_under_both_names(call, word):
    with pytest.raises(bc.ModelError, match="absent-model"):
        call(**{word: "absent-model.nc"})


def test_a_model_serves_under_its_new_name_and_two_are_refused():
    assert bc.optimize(example(), model="msis").model["name"] == "msis"
    with pytest.raises(bc.ParameterError, match="given once"):
        bc.optimize(example(), "msis", model="default")


def test_summaries_keep_the_providers_flag_apart_from_our_verdict(run, tmp_path):
    sound = example()
    flagged = replace(sound, quality_flag="non-nominal")
    distorted = replace(sound, bending_angle=1.3 * sound.bending_angle)
    results = bc.optimize_many([sound, flagged, flagged, distorted], workers=1)
    assert results.is_good.tolist() == [True, False, False, False]
    assert results.has_warning("flagged").tolist() == results.is_flagged.tolist() == [False, True, True, False]
    assert "flagged 2" in repr(results)

    results.write(tmp_path / "results.json")
    assert re.findall(r"(non_nominal|flagged): +(\d)", run("info results.json").output.decode()) == [
        ("flagged", "2"),
        ("non_nominal", "1"),
    ]
    messages = run("optimize results.json -o again.nc").messages
    assert re.findall(r"\d (?:non.nominal|flagged)", messages) == ["1 non-nominal", "2 flagged"]

    (tmp_path / "flagged_nc").write_bytes(WRITERS["atmprf"](flagged))
    assert re.findall(r"(non_nominal|flagged): +(\d)", run("info flagged_nc").output.decode()) == [("flagged", "1")]
    assert json.loads(run("info flagged_nc --json").output)["non_nominal"] == 1
