"""The former name of step6_disturbed_states."""

from baroclim_core.build.step6_disturbed_states import UNDISTURBED, States, states_from

__all__ = ["UNDISTURBED", "States", "states_from"]
