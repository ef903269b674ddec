"""A folder holds what a fresh run would give, or the run says that it does not. A rolling one only ever grows."""

import json
from collections import Counter
from pathlib import Path

from tests.support.histories.inbox import KILLED, REFUSED, History

OTHER_OPTION = "--no-disturbed"


def files_of(folder):
    """Each file's options and rows."""
    documents = {path.name: json.loads(path.read_bytes()) for path in folder.glob("[!.]*")}
    return {name: (document["options"], document["results"]) for name, document in documents.items()}


def good_ids(files):
    return [row["id"] for _, rows in files.values() for row in rows if row["status"] == "ok"]


class FolderHistory(History):
    @property
    def out(self):
        return self.root / "out"

    def arguments(self, names, output, more=()):
        summary = self.root / f"summary{self.tick()}"
        options = [*self.options.split(), *more, "--format", "json"]
        return ["optimize", *self.sources(names), *options, "-o", output, "--summary", summary]

    def remove(self):
        """Half of the time its results are given up too, so that later runs need not all refuse."""
        name = super().remove()
        if name and self.random.random() < 0.5:
            for file, content in files_of(self.out).items():
                if any(id[0] not in self.ids for id in good_ids({file: content})):
                    (self.out / file).unlink()
        return name

    def run_together(self, *runs, variables=None, interrupt_at=None):
        before = files_of(self.out)
        more = [[], self.random.choice([[], [OTHER_OPTION]])][: len(runs)]
        commands = [self.arguments(names, self.out, own) for names, own in zip(runs, more, strict=True)]
        statuses = self.start(commands, variables, interrupt_at)
        after = files_of(self.out)

        named = {name for names in runs for name in names}
        superseded = {id for id in good_ids(before) if id[0] in named and id not in self.ids[id[0]]}
        assert set(good_ids(before)) - superseded <= set(good_ids(after)), "good results were lost"
        assert len({json.dumps(options) for options, _ in after.values()}) <= 1, "options were mixed"
        if set(statuses) == {REFUSED}:
            assert after == before, "a run that refused changed the folder"

        ended = [number for number, status in enumerate(statuses) if status != REFUSED]
        is_whole = ended and all(self.claims_to_be_whole(commands[number], statuses[number]) for number in ended)
        has_no_excuse = not (variables or interrupt_at or self.cut) and {id[0] for id in good_ids(before)} <= named
        if is_whole and not variables:
            self.compare_with_fresh(sorted({name for number in ended for name in runs[number]}), more[ended[0]], after)
        elif has_no_excuse:
            assert any(not options["disturbed"] for options, _ in before.values()), "it refused for nothing"

    def claims_to_be_whole(self, arguments, status):
        if status == KILLED:
            return False
        summary = json.loads(arguments[-1].read_bytes())
        return not summary["files_left_alone"] and not summary["files_of_gone_sources"]

    def compare_with_fresh(self, names, more, files):
        fresh = self.root / f"fresh{self.tick()}"
        self.start([self.arguments(names, fresh, more)])
        is_everything = len(names) == len(self.ids)

        def is_theirs(rows):
            return is_everything or any(Path(row["origin"]).name[0] in names for row in rows)

        ours = {name: one for name, one in files.items() if is_theirs(one[1])}
        theirs = files_of(fresh)
        rows = [{name: [row["id"] for row in one[1]] for name, one in side.items()} for side in (ours, theirs)]
        assert rows[0] == rows[1], "a fresh run gives other rows"
        differing = [name for name in ours if ours[name] != theirs[name]]
        assert not differing, "a fresh run gives other values"
        self.compared += 1


class RollingHistory(History):
    """The next program takes some files out of the outbox after each run, a killed one too."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.out = self.root / "out"
        self.taken = Counter()

    def run_together(self, *runs, variables=None, interrupt_at=None):
        before = {path: path.read_bytes() for path in self.out.glob("[!.]*")}
        model = self.random.choice(["default", "msis"])
        options = [*self.options.split(), "--model", model, "--format", "json", "-o", self.out]
        statuses = self.start([["optimize", *self.sources(names), *options] for names in runs], variables, interrupt_at)

        assert set(statuses) <= {0, 3, KILLED}, "the folder stopped"
        assert {path: path.read_bytes() for path in before} == before, "a file was written again"
        delivered = self.taken + Counter(good_ids(files_of(self.out)))
        assert set(delivered.values()) <= {1}, "a profile was delivered twice"
        if KILLED not in statuses and not variables:
            whole = {name for names in runs for name in names} - self.cut
            assert all(id in delivered for name in whole for id in self.ids[name]), "a profile was not delivered"
            assert self.cut or set(statuses) == {0}
            receipts = list(self.out.glob(".baroclim/receipts/*"))
            assert len(receipts) <= len(self.ids) + len(files_of(self.out)), "receipts pile up"
            self.compared += 1
        for file, content in files_of(self.out).items():
            if self.random.random() < 0.7:
                self.taken.update(good_ids({file: content}))
                (self.out / file).unlink()
