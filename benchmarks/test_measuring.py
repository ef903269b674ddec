"""The rule by which a benchmark passes or fails."""

import math
from importlib import import_module

import pytest

from benchmarks.__main__ import all_names
from benchmarks.measuring import Figure, print_table, typical_seconds


@pytest.mark.parametrize(
    ("limits", "passing", "failing"),
    [
        ({"at_least": 5, "accepted": 4}, [3.7, 4.9, 50], [3.5, math.nan]),  # the goal was never met
        ({"at_least": 5, "accepted": 100}, [91, 500], [89]),  # a loss that the goal alone would hide
        ({"at_most": 2, "accepted": 1.9}, [0, 2], [2.05]),  # within the allowance, but the goal is lost
        ({"at_most": 0, "accepted": 0}, [0], [1]),
        ({"accepted": -10}, [-10.9, -9.1], [-11.1, -8.9]),
        ({"at_least": 58, "at_most": 82}, [58, 82], [57, 83]),
    ],
)
def test_a_figure_fails_on_a_regression(limits, passing, failing):
    for value in passing + failing:
        figures = [Figure("checked", value, allowance=0.1, **limits), Figure("for information", math.nan)]
        assert print_table(figures) == (value in passing), value


def test_the_table_shows_the_accepted_figure_beside_the_goal(capsys):
    print_table([Figure("speed-up", 4.2, "1 ms", at_least=5, accepted=4, allowance=0.25)])
    assert "| speed-up | 4.2 | 4 | >= 5 | >= 3 | ok, short of the goal | 1 ms |" in capsys.readouterr().out


def test_a_benchmark_that_checks_nothing_fails():
    assert not print_table([Figure("for information", 1)])


@pytest.mark.parametrize("name", all_names())
def test_a_benchmark_still_finds_what_it_imports(name):
    assert callable(import_module(f"benchmarks.{name}").run)


def test_a_change_of_the_machines_speed_is_not_taken_for_a_difference():
    ours = [1.1, 1.1, 2.2, 2.2, 2.2]
    baseline = [1.0, 1.0, 1.0, 2.0, 2.0]  # the machine slowed down in the middle of the third round
    assert typical_seconds(ours, baseline) == [1.1, 1.0]
