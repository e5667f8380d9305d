"""Names that a release offered, kept working beside the field's standard ones."""

from operator import attrgetter
from typing import Any

_STANDARD_NAMES = {
    "worths": "coalition_values",
    "worths_of_tasks": "task_set_values",
    "won_or_lost": "is_simple",
    "quick_bound": "trivial_bound",
    "whole_weights": "integer_weights",
    "_hashed": "hash_of",
}


def link_released_names(game_class: type) -> None:
    """Whichever name of a pair comes first in the class or its bases, both get its definition."""
    for pair in _STANDARD_NAMES.items():
        for own in map(vars, game_class.__mro__):
            if len(defined := [own[name] for name in pair if name in own]) == 1:
                for name in pair:
                    setattr(game_class, name, defined[0])
            if defined:
                break


def alias(name: str) -> Any:
    """A read-only second name for an attribute."""
    return property(attrgetter(name), doc=f"The same as `{name}`.")
