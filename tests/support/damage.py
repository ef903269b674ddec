"""Seeded truncations and byte flips."""

import random

from tests.support.hard_inputs import newer_kinds
from tests.support.real_data import DATA
from tests.support.samples import every_format


def sample_files():
    """The simulated ones, and the real ones where they are at hand."""
    paths = [path for folder in ("profiles", "layouts", "hard_inputs") for path in sorted(DATA.glob(f"{folder}/*"))]
    real = {f"real {path.name}": path.read_bytes() for path in paths if path.is_file()}
    return every_format() | newer_kinds() | real


def damaged(samples, count, seed=0):
    """A label and the bytes of each case. Half of the damage falls near the start, where the structure is."""
    draw, names = random.Random(seed), sorted(samples)
    for case in range(count):
        name = names[case % len(names)]
        content = bytearray(samples[name])
        reach = min(len(content), draw.choice([256, 8192, len(content), len(content)]))
        if draw.random() < 0.3:
            del content[draw.randrange(reach) :]
        else:
            for _ in range(draw.choice([1, 2, 8, 32])):
                content[draw.randrange(reach)] ^= draw.randrange(1, 256)
        yield f"case {case} of {name}", bytes(content)
