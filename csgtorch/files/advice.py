"""Refusals that offer flags, and the trial of each flag before it is offered."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from csgtorch.errors import InputError, notices
from csgtorch.files.sheets.options import ReadingOptions, flag_of

_MAX_TRIALS = 25  # for one choice, with the further flags that it turns out to need

Flags = tuple[tuple[str, str], ...]  # options with their values, to be given together


class Advice(NamedTuple):
    """Flags to choose among. They stand for `{}` in `wording`, and can be pasted into a shell."""

    choices: tuple[Flags, ...]
    wording: str = "{}"

    @classmethod
    def of(cls, option: str, *values: object, wording: str = "{}") -> "Advice":
        return cls(tuple(((option, str(value)),) for value in values), wording)

    def __str__(self) -> str:
        texts = (
            " ".join(f"{flag_of(option)} {shlex.quote(value)}" for option, value in flags)
            for flags in self.choices
        )
        return self.wording.format(" or ".join(texts))


class Refusal(InputError):
    """A cause, with the flags that may settle it. One that names a remedy itself ends in ", or"."""

    def __init__(self, cause: str, *advice: Advice, is_in_a_row: bool = False) -> None:
        super().__init__(cause)
        self.advice, self.is_in_a_row = advice, is_in_a_row

    def __str__(self) -> str:
        cause = self.args[0]
        if not (flags := ", or ".join(str(one) for one in self.advice if one.choices)):
            return cause.removesuffix(", or")
        return f"{cause}{'' if cause.endswith(', or') else ';'} give {flags}"


class NotSkills(Refusal):
    """Nothing shows that the table holds skills, so it may hold another kind of game."""


@contextmanager
def notices_muted() -> Iterator[None]:
    was_disabled, notices.disabled = notices.disabled, True
    try:
        yield
    finally:
        notices.disabled = was_disabled


def with_tried_advice(
    refusal: Refusal, options: ReadingOptions, reads_plausibly: Callable[[ReadingOptions], bool]
) -> InputError:
    """The refusal, with only those flags under which the file reads plausibly.

    A flag also counts if it leads to another refusal whose own flags work. If all lead to one
    fault in a row, or show that the table holds no skills, that is the refusal to give first.
    """

    def obstacle(flags: Flags) -> InputError | None:
        waiting, first = [options.with_flags(flags)], None
        for _ in range(_MAX_TRIALS):
            if not waiting:
                break
            try:
                if reads_plausibly(tried := waiting.pop()):
                    return None
            except InputError as error:
                first = first or error
                advice = () if isinstance(error, NotSkills) else getattr(error, "advice", ())
                further = [tried.with_flags(more) for one in advice for more in one.choices]
                waiting += [one for one in reversed(further) if one != tried]
        return first or refusal

    with notices_muted():
        obstacles = {flags: obstacle(flags) for one in refusal.advice for flags in one.choices}
    changes_kind = any(option in ("kind", "quota") for flags in obstacles for option, _ in flags)
    if len(set(map(str, obstacles.values()))) == 1 and not changes_kind:
        later = next(iter(obstacles.values()))
        if isinstance(later, NotSkills) and not isinstance(refusal, NotSkills):
            return with_tried_advice(later, options, reads_plausibly)
        if isinstance(later, Refusal) and later.is_in_a_row and not later.advice:
            return later
    refusal.advice = tuple(
        one._replace(choices=tuple(flags for flags in one.choices if not obstacles[flags]))
        for one in refusal.advice
    )
    return refusal
