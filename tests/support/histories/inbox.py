"""What happens to an inbox, and the ways in which a command is run on it."""

import gzip
import os
import random
from datetime import UTC, datetime, timedelta

from baroclim_core.simulation.provider_files import json_bytes
from tests.support.samples import example, levels_of, tar_of

LOW_LIMIT = {"BAROCLIM_MAX_LEVELS": "10"}
REFUSED = 2
KILLED = -9


class History:
    """An inbox of archives. An id is its source's name and a number that is never used again."""

    def __init__(self, command, root, options, seed):
        self.command = command
        self.root = root
        self.options = options
        self.random = random.Random(f"{type(self).__name__} {options} {seed}")
        self.inbox = root / "in"
        self.inbox.mkdir()
        self.ids = {}  # by source, and with each the number of its day
        self.cut = set()
        self.clock = 0
        self.log = []
        self.compared = 0  # runs that were held to an exact answer

    def tick(self):
        self.clock += 1
        return self.clock

    def path_of(self, name):
        packed = self.inbox / f"{name}.gz"
        return packed if packed.exists() else self.inbox / name

    def save(self, name, content):
        path = self.path_of(name)
        path.write_bytes(gzip.compress(content, 1) if path.suffix and content else content)
        os.utime(path, (self.tick(), self.clock))

    def profile(self, id, day):
        time = datetime(2009, 1, day, tzinfo=UTC) + timedelta(minutes=int(id[1:]))
        return levels_of(example(id=id, time=time), slice(None, None, 2))

    def archive_of(self, name):
        return tar_of({id: json_bytes([self.profile(id, day)]) for id, day in self.ids[name].items()})

    def write(self, name, ids):
        self.ids[name] = ids
        self.save(name, self.archive_of(name))
        self.cut.discard(name)
        return name, ids

    def new_ids(self, name):
        return {f"{name}{self.tick()}": self.random.randint(1, 4) for _ in range(self.random.randint(1, 3))}

    def any_source(self):
        return self.random.choice(sorted(self.ids))

    def add_or_change(self):
        name = self.random.choice("abcd")
        return self.write(name, self.new_ids(name))

    def grow(self):
        name = self.any_source()
        return self.write(name, self.ids[name] | self.new_ids(name))

    def cut_or_empty(self):
        name = self.any_source()
        content = self.archive_of(name).rstrip(b"\0")
        self.save(name, content[: self.random.choice([0, len(content) - 100])])
        self.cut.add(name)
        return name

    def compress(self):
        name = self.any_source()
        path = self.inbox / name
        if not path.exists() or name in self.cut:
            return None
        path.rename(self.inbox / f"{name}.gz")
        self.save(name, self.archive_of(name))
        return name

    def remove(self):
        name = self.any_source()
        if len(self.ids) == 1:
            return None
        self.path_of(name).unlink()
        del self.ids[name]
        self.cut.discard(name)
        return name

    def some_sources(self):
        return sorted(self.random.sample(sorted(self.ids), self.random.randint(1, len(self.ids))))

    def sources(self, names):
        return [self.inbox] if len(names) == len(self.ids) else [self.path_of(name) for name in names]

    def run_together(self, *runs, variables=None, interrupt_at=None):
        """Each run is the names of its sources. Whatever becomes of them, the rule must hold."""
        raise NotImplementedError

    def start(self, commands, variables=None, interrupt_at=None):
        orders = []
        for arguments in commands:
            arguments = [*map(str, arguments), "--workers", "1"]
            orders.append({"arguments": arguments, "variables": variables or {}, "interrupt_at": interrupt_at})
        statuses = self.command(orders)
        self.log.append(f"    ended with {statuses}")
        assert set(statuses) <= {0, 1, REFUSED, 3, KILLED}
        return statuses

    def run_all(self):
        self.run_together(sorted(self.ids))

    def run_some(self):
        names = self.some_sources()
        self.run_together(names)
        return names

    def run_with_a_low_limit(self):
        self.run_together(sorted(self.ids), variables=LOW_LIMIT)

    def run_and_kill(self):
        self.run_together(sorted(self.ids), interrupt_at=self.random.randint(1, 16))

    def run_two_at_once(self):
        runs = self.some_sources(), self.some_sources()
        self.run_together(*runs, interrupt_at=self.random.randint(1, 4))
        return runs

    def take(self, *steps):
        step = self.random.choice(steps)
        self.log.append(step.__name__)
        place = len(self.log) - 1
        self.log[place] += f" {step() or ''}"

    def live(self, steps):
        changes = [
            *[self.add_or_change] * 4,
            self.grow,
            self.cut_or_empty,
            self.cut_or_empty,
            self.compress,
            self.remove,
        ]
        runs = [*[self.run_all] * 3, self.run_some, self.run_with_a_low_limit, self.run_and_kill, self.run_two_at_once]
        self.take(self.add_or_change)
        for _ in range(steps):
            self.take(*changes)
            self.take(*runs)
        for name in sorted(self.cut):
            self.write(name, self.ids[name])
        self.take(self.run_all)
