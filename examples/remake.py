"""Remake the simulated examples: `python examples/remake.py`, with the `build` extra."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from baroclim_core import Profile
from baroclim_core.simulation.occultations import Simulation, simulated_days
from baroclim_core.simulation.provider_files import csv_bytes, json_bytes
from baroclim_core.sources.period import Period

EXAMPLES = Path(__file__).parent


def example(profiles: list[Profile], lat: float, name: str, top: float) -> Profile:
    """The profile nearest to a latitude, with no more digits than a provider's file has."""
    nearest = min(profiles, key=lambda profile: abs((profile.lat or 0) - lat))
    levels = nearest.impact_altitude <= top
    height, angle = nearest.impact_altitude[levels], np.round(nearest.bending_angle[levels], 9)
    return replace(nearest, id=f"simulated-{name}", impact_altitude=height, bending_angle=angle)


def main() -> None:
    simulation = Simulation(profiles=620, period=Period.parse("2009-01", "2009-01"), outliers=0, departure=0.02)
    profiles = [profile for _, day in simulated_days(simulation) for profile, _ in day]
    (EXAMPLES / "simulated_profile.json").write_bytes(json_bytes([example(profiles, -35, "southern-summer", 90)]))
    (EXAMPLES / "simulated_profile.csv").write_bytes(csv_bytes([example(profiles, 45, "ends-at-60-km", 60)]))
    for_the_explorer = (5, "tropics", 90), (72, "polar-winter", 90), (-50, "ends-at-60-km", 60), (20, "cut-off", 22)
    content = json_bytes([example(profiles, *one) for one in for_the_explorer])
    (EXAMPLES.parent / "app" / "explorer" / "simulated_profiles.json").write_bytes(content)


if __name__ == "__main__":
    main()
