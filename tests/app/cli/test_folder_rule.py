"""Whatever happens to its sources and its runs, a folder holds what a fresh run would give, or the run says not.

FOLDER_RULE_SEEDS=40 tries that many histories of each kind, and FOLDER_RULE_PYTHON names another install to try.
"""

import json
import os
import random
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import pytest

from baroclim_core.simulation.provider_files import json_bytes
from tests.support import forking_command
from tests.support.samples import EXAMPLE, example, levels_of, tar_of
from tests.support.server import environment

SEEDS = range(int(os.environ.get("FOLDER_RULE_SEEDS", "1")))
STEPS = 20
# A thin day's warning counts the day's profiles, so it shows what the weather rested on without the cost of a fit.
KINDS = ["--per source", "--per day", "--per source --weather"]
OTHER_OPTION = "--no-disturbed"
REFUSED = 2


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    python, folder = os.environ.get("FOLDER_RULE_PYTHON", sys.executable), tmp_path_factory.mktemp("warm")
    start = [python, "-I", forking_command.__file__]
    with subprocess.Popen(start, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment()) as server:
        print(json.dumps(["optimize", str(EXAMPLE), "--weather", "-o", str(folder)]), file=server.stdin)

        def command(runs):
            print(json.dumps(runs), file=server.stdin, flush=True)
            return json.loads(server.stdout.readline())

        yield command


def files_of(folder):
    """Each file's options and rows."""
    documents = {path.name: json.loads(path.read_bytes()) for path in folder.glob("[!.]*")}
    return {name: (document["options"], document["results"]) for name, document in documents.items()}


def good_ids(files):
    return {row["id"] for _, rows in files.values() for row in rows if row["status"] == "ok"}


class History:
    """An inbox of archives, and one folder of their results. An id is its source's name and a number never reused."""

    def __init__(self, command, root, kind, seed):
        self.command, self.root, self.kind = command, root, kind.split()
        self.random, self.inbox, self.out = random.Random(f"{kind} {seed}"), root / "in", root / "out"
        self.ids, self.cut, self.clock, self.log, self.compared = {}, set(), 0, [], 0
        self.inbox.mkdir()

    def tick(self):
        self.clock += 1
        return self.clock

    def save(self, name, content):
        (self.inbox / name).write_bytes(content)
        os.utime(self.inbox / name, (self.tick(), self.clock))

    def add_or_change(self):
        name = self.random.choice("abcd")
        days = {f"{name}{self.tick()}": self.random.randint(1, 4) for _ in range(self.random.randint(1, 3))}
        profiles = [example(id=id, time=datetime(2009, 1, day, 12, tzinfo=UTC)) for id, day in days.items()]
        self.save(name, tar_of({one.id: json_bytes([levels_of(one, slice(None, None, 2))]) for one in profiles}))
        self.ids[name] = set(days)
        self.cut.discard(name)
        return name, days

    def cut_or_empty(self):
        name = self.random.choice(sorted(self.ids))
        content = (self.inbox / name).read_bytes().rstrip(b"\0")
        self.save(name, content[: self.random.choice([0, max(len(content) - 100, 0)])])
        self.cut.add(name)
        return name

    def remove(self):
        """Half of the time its results are given up too, so that later runs need not all refuse."""
        name = self.random.choice(sorted(self.ids))
        if len(self.ids) == 1:
            return None
        (self.inbox / name).unlink()
        del self.ids[name]
        for file, content in files_of(self.out).items() if self.random.random() < 0.5 else ():
            if any(id[0] not in self.ids for id in good_ids({file: content})):
                (self.out / file).unlink()
        return name

    def some_sources(self):
        return sorted(self.random.sample(sorted(self.ids), self.random.randint(1, len(self.ids))))

    def order(self, names, output, options=(), variables=None, interrupt_at=None):
        sources = [self.inbox] if len(names) == len(self.ids) else [self.inbox / name for name in names]
        summary = self.root / f"summary{self.tick()}"
        arguments = ["optimize", *sources, *self.kind, *options, "--format", "json", "--workers", 1, "-o", output]
        arguments = [*map(str, arguments), "--summary", str(summary)]
        return {"arguments": arguments, "variables": variables or {}, "interrupt_at": interrupt_at}

    def run_together(self, *runs, **trouble):
        """Each run is the names of its sources and its options. Whatever becomes of them, the rule must hold."""
        before = files_of(self.out)
        orders = [self.order(names, self.out, options, **trouble) for names, options in runs]
        statuses, after = self.command(orders), files_of(self.out)
        self.log.append(f"    {runs} {trouble} ended with {statuses}")
        assert set(statuses) <= {0, 1, 2, 3, -9}

        named = {name for names, _ in runs for name in names}
        superseded = {id for id in good_ids(before) if id[0] in named and id not in self.ids[id[0]]}
        assert good_ids(before) - superseded <= good_ids(after), "good results were lost"
        assert len({json.dumps(options) for options, _ in after.values()}) <= 1, "options were mixed"
        if set(statuses) == {REFUSED}:
            assert after == before, "a run that refused changed the folder"

        ended = [
            (run, order, status) for run, order, status in zip(runs, orders, statuses, strict=True) if status != REFUSED
        ]
        is_whole = ended and all(self.claims_to_be_whole(order, status) for _, order, status in ended)
        if is_whole and "variables" not in trouble:
            self.compare_with_fresh(sorted({name for run, *_ in ended for name in run[0]}), ended[0][0][1], after)
        elif not trouble and not self.cut and {id[0] for id in good_ids(before)} <= named:
            assert any(not options["disturbed"] for options, _ in before.values()), "it refused for nothing"

    def claims_to_be_whole(self, order, status):
        summary = {} if status < 0 else json.loads(Path(order["arguments"][-1]).read_bytes())
        says_not = summary.get("files_left_alone") or summary.get("files_of_gone_sources")
        return status == 0 or (status > 0 and not says_not)

    def compare_with_fresh(self, names, options, files):
        fresh = self.root / f"fresh{self.tick()}"
        self.command([self.order(names, fresh, options)])
        is_everything = len(names) == len(self.ids)

        def is_theirs(rows):
            return is_everything or any(Path(row["origin"]).name[0] in names for row in rows)

        ours, theirs = {name: one for name, one in files.items() if is_theirs(one[1])}, files_of(fresh)
        rows = [{name: [row["id"] for row in one[1]] for name, one in side.items()} for side in (ours, theirs)]
        assert rows[0] == rows[1], "a fresh run gives other rows"
        differing = [name for name in ours if ours[name] != theirs[name]]
        assert not differing, "a fresh run gives other values"
        self.compared += 1

    def run_all(self):
        self.run_together((sorted(self.ids), ()))

    def run_some(self):
        self.run_together((self.some_sources(), ()))

    def run_with_a_low_limit(self):
        self.run_together((sorted(self.ids), ()), variables={"BAROCLIM_MAX_LEVELS": "10"})

    def run_and_kill(self):
        self.run_together((sorted(self.ids), ()), interrupt_at=self.random.randint(1, 16))

    def run_two_at_once(self):
        options = self.random.choice([(), (OTHER_OPTION,)])
        self.run_together(
            (self.some_sources(), ()), (self.some_sources(), options), interrupt_at=self.random.randint(1, 4)
        )

    def take(self, *steps):
        step = self.random.choice(steps)
        self.log.append(step.__name__)
        place = len(self.log) - 1
        self.log[place] += f" {step() or ''}"


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_folder_keeps_the_rule(command, tmp_path, kind, seed):
    history = History(command, tmp_path, kind, seed)
    try:
        history.take(history.add_or_change)
        for _ in range(STEPS):
            history.take(*[history.add_or_change] * 5, history.cut_or_empty, history.remove)
            history.take(
                history.run_all,
                history.run_all,
                history.run_some,
                history.run_with_a_low_limit,
                history.run_and_kill,
                history.run_two_at_once,
            )
    finally:
        print(*history.log, sep="\n")
    assert history.compared
