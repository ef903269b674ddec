"""What becomes of a damaged field."""

import baroclim_core as bc
from baroclim_core.fields.description import described
from baroclim_core.fields.opening import index_of, is_field


def outcome_of(path):
    """`refused` or `answered`. Any error that is not for the user is raised."""
    is_field(path)
    try:
        described(index_of(path))
        fields = bc.open_fields(path)
        grid = fields._index.states[0].grid
        bc.forward(grid.lat[len(grid.lat) // 2], lon=grid.west, time=fields.times[0], fields=fields, levels="10,30")
    except bc.BaroclimError:
        return "refused"
    return "answered"
