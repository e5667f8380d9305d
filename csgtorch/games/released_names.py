"""Names that a release offered, kept working beside the field's standard ones."""

from operator import attrgetter
from typing import Any

_STANDARD_NAMES = {
    "worths": "coalition_values",
    "worths_of_tasks": "task_set_values",
    "won_or_lost": "is_simple",
    "quick_bound": "trivial_bound",
    "whole_weights": "integer_weights",
}


def link_released_names(game_class: type) -> None:
    """Whichever name of a pair the class defines, the other gets the same definition."""
    own = dict(vars(game_class))
    for released, standard in _STANDARD_NAMES.items():
        for defined, missing in (released, standard), (standard, released):
            if defined in own and missing not in own:
                setattr(game_class, missing, own[defined])


def alias(name: str) -> Any:
    """A read-only second name for an attribute."""
    return property(attrgetter(name), doc=f"The same as `{name}`.")
