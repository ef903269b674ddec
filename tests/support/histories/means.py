"""Monthly means rest on the profiles of their sources, and damage never costs a source what it gave before."""

from collections import Counter
from dataclasses import replace

import netCDF4
import numpy as np

from tests.support.histories.inbox import KILLED, History

# Each source has a band of its own, so that the file's counts tell how many profiles it gave.
LAT_OF = {"a": -45, "b": -15, "c": 15, "d": 45}


class MeansHistory(History):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.out = self.root / "means.nc"
        # By source, the fewest profiles that the checkpoint can have. A killed run may have read any later state.
        self.fewest = Counter()

    def profile(self, id, day):
        return replace(super().profile(id, day), lat=LAT_OF[id[0]])

    def write(self, name, ids):
        self.fewest[name] = min(self.fewest[name], len(ids))
        return super().write(name, ids)

    def remove(self):
        name = super().remove()
        self.fewest.pop(name, None)
        return name

    def counts(self):
        if not self.out.exists():
            return Counter()
        with netCDF4.Dataset(self.out) as means:
            by_band = means["count"][:].max(axis=2).sum(axis=0)
            bands = {name: np.abs(means["lat"][:] - lat).argmin() for name, lat in LAT_OF.items()}
        return +Counter({name: int(by_band[band]) for name, band in bands.items()})

    def run_together(self, *runs, variables=None, interrupt_at=None):
        options = [*self.options.split(), "--band-width", 30, "-o", self.out]
        statuses = self.start([["means", *self.sources(names), *options] for names in runs], variables, interrupt_at)
        if statuses[-1] != KILLED:
            self.check(runs, statuses, whole=set() if variables else set(self.ids) - self.cut)

    def check(self, runs, statuses, whole):
        """Of two runs at once, the one that began later has the last word."""
        names = runs[-1]
        counts = self.counts()
        if statuses[-1] == 1:
            assert not whole.intersection(names), "it failed for nothing"
            assert not any(self.fewest[name] for name in names), "it failed, though it had earlier profiles"
            return
        assert set(counts) <= set(names), "an unnamed source is in the record"
        for name in names:
            assert counts[name] >= self.fewest[name], "damage cost a source its profiles"
            if name in whole:
                assert counts[name] == len(self.ids[name]), "a fresh run gives other profiles"
                self.fewest[name] = counts[name]
            elif counts[name] and not self.path_of(name).stat().st_size:
                assert statuses[-1] == 3, "it kept the earlier profiles of an empty source in silence"
        if whole.issuperset(names):
            assert statuses[-1] == 0
            self.compared += 1
        assert len(list(self.root.glob("means.checkpoint/*.part"))) <= len(LAT_OF), "parts pile up"


class RollingMeansHistory(MeansHistory):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.surely_read = set()
        self.perhaps_read = set()

    def run_together(self, *runs, **trouble):
        self.perhaps_read.update(id for names in runs for name in names for id in self.ids[name])
        super().run_together(*runs, **trouble)

    def check(self, runs, statuses, whole):
        self.surely_read.update(id for names in runs for name in whole.intersection(names) for id in self.ids[name])
        fewest = Counter(id[0] for id in self.surely_read)
        most = Counter(id[0] for id in self.perhaps_read)
        assert statuses[-1] in (0, 3) or not fewest, "the record stopped"
        assert fewest <= self.counts(), "the record lost profiles"
        assert self.counts() <= most, "a profile counts twice"
        self.compared += 1
