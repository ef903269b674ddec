"""Tell a mistyped name from one that is merely not ours."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher

_SHORT = 3  # letters; `lat`, `lon` and `h` are one slip away from many words
_LONG = 9  # letters; so long a name is still recognised after two slips
_LEAST_LIKENESS = 0.8


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def is_one_slip_from(given: str, known: str) -> bool:
    """True if one letter is added, left out or changed, or if two neighbours are swapped."""
    while given and known and given[0] == known[0]:
        given = given[1:]
        known = known[1:]
    added = given[1:] == known
    left_out = given == known[1:]
    changed = given[1:] == known[1:]
    swapped = given[:2] == known[:2][::-1] and given[2:] == known[2:]
    return added or left_out or changed or swapped


def _likeness(given: str, known: str) -> float:
    return SequenceMatcher(None, given, known).ratio()


def _is_near(given: str, known: str) -> bool:
    if len(known) < _SHORT:
        return False
    if not is_one_slip_from(given, known):
        return len(known) >= _LONG and _likeness(given, known) >= _LEAST_LIKENESS
    if len(known) > _SHORT:
        return True
    has_the_same_letters = set(given) == set(known) and given[0] == known[0]
    return has_the_same_letters or given == f"{known}s"


def meant_name(given: str, known_names: Iterable[str]) -> str | None:
    """The known name of which `given` is a near miss, such as `methd`, `Method` or `hMin`."""
    bare = _bare(given[:100])
    known_by_bare = {_bare(name): name for name in known_names}
    if bare in known_by_bare:
        return known_by_bare[bare]
    near = [known for known in known_by_bare if _is_near(bare, known)]
    if not near:
        return None
    return known_by_bare[max(near, key=lambda known: _likeness(bare, known))]
