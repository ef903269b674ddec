import os
import sys

import psutil
import pytest

import baroclim_core as bc
from baroclim_core.ingest.groups import in_groups
from baroclim_core.ingest.reading import Reader
from baroclim_core.processes.pool import ModelProcess
from baroclim_core.processes.workers import Workers
from baroclim_core.profiles.pieces import Encoded
from baroclim_core.results.options import Options
from baroclim_core.runs.retrieving import retrieval_work
from baroclim_core.runs.task import RetrievalTask
from tests.support.samples import example, with_levels

TASK = RetrievalTask(options=Options(method="colocated"), format="json", limits=bc.Limits(), arrays=False)


def records_of(pieces, workers):
    with Workers(workers) as team:
        yield from Reader(retrieval_work(TASK), bc.load(), team).work_on(pieces)


class Fatal:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.parametrize(
    ("workers", "bad"), [(2, Encoded(divmod, Fatal(), origin="bad")), (1, Encoded(divmod, "a defect", origin="bad"))]
)
def test_a_failure_costs_only_the_piece_at_fault(workers, bad):
    pieces = [example(id=str(number)) for number in range(40)]
    pieces[35] = bad
    records = list(records_of(pieces, workers))
    lost = records.pop(35)
    assert (lost.origin, lost.reason_code, lost.unreadable) == ("bad", "retrieval_failed", True)
    assert [record.id for record in records if record.status == "ok"] == [str(n) for n in range(40) if n != 35]


def test_where_no_process_can_start_the_work_is_done_here(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    records = records_of([example(id=str(number)) for number in range(40)], 2)
    assert [(record.id, record.status) for record in records] == [(str(number), "ok") for number in range(40)]


def test_input_is_read_only_a_little_ahead_and_stopping_ends_the_processes():
    before, pieces = set(psutil.Process().children()), iter([example()] * 10_000)
    records = records_of(pieces, 2)
    next(records)
    assert set(psutil.Process().children()) > before
    records.close()
    assert set(psutil.Process().children()) <= before
    assert len(list(pieces)) > 9_500


def test_a_process_follows_its_caller_through_more_models_than_it_keeps():
    models = [bc.load("msis", name=str(number)) for number in range(7)] + [bc.load(name="6")]
    process = ModelProcess()
    try:
        for model in [*models, models[0], models[6]]:
            assert process.run(getattr, model, "identity") == model.identity
    finally:
        process.close()


class Large:
    held_as = "large"
    times_sent = 0

    def __reduce__(self):
        Large.times_sent += 1
        return list, ([1, 2, 3],)


def test_a_large_object_is_sent_once_wherever_it_lies_in_a_call():
    process = ModelProcess()
    try:
        assert [process.run(str, {"deep": [Large()]}) for _ in range(3)] == ["{'deep': [[1, 2, 3]]}"] * 3
    finally:
        process.close()
    assert Large.times_sent == 1


def test_long_profiles_are_taken_only_a_few_at_a_time():
    assert [len(group) for group in in_groups([with_levels(40_000)] * 5)] == [2, 2, 1]
