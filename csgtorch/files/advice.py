"""Refusals that offer flags, and the trial of each flag before it is offered."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from csgtorch.errors import InputError, notices
from csgtorch.files.sheets.options import ReadingOptions, flag_of

_MAX_TRIALS = 25  # for one choice, with the further flags that it turns out to need
_ONLY_PICKS = "weight_column", "sheet", "decimal"  # the others would force a table into a game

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
    """An error with flags that may settle it. A cause that names a remedy ends in ", or"."""

    def __init__(self, cause: str, *advice: Advice, is_in_a_row: bool = False) -> None:
        super().__init__(cause)
        self.advice, self.is_in_a_row = advice, is_in_a_row

    def __str__(self) -> str:
        cause = self.args[0]
        if not (flags := ", or ".join(str(one) for one in self.advice if one.choices)):
            return cause.removesuffix(", or")
        return f"{cause}{'' if cause.endswith(', or') else ';'} give {flags}"


class NoEvidence(Refusal):
    """Nothing shows that the table holds the kind of game that was tried."""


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

    A flag also counts if it leads to another refusal whose own flags work. One that changes the
    kind of game is then offered together with them. If all lead to one fault in a row, or show
    that the table holds no skills, that is the refusal to give first.
    """

    def outcome(flags: Flags) -> Flags | InputError:
        waiting, first = [flags], None
        for _ in range(_MAX_TRIALS):
            if not waiting:
                break
            try:
                if reads_plausibly(options.with_flags(tried := waiting.pop())):
                    return tried if _changes_kind(flags) else flags
            except InputError as error:
                first = first or error
                advice = () if isinstance(error, NoEvidence) else getattr(error, "advice", ())
                further = [more for one in advice for more in one.choices if set(more) - set(tried)]
                if _changes_kind(flags):
                    further = [more for more in further if more[0][0] in _ONLY_PICKS]
                waiting += [tried + more for more in reversed(further)]
        return first or refusal

    with notices_muted():
        outcomes = {flags: outcome(flags) for one in refusal.advice for flags in one.choices}
    if len(set(map(str, outcomes.values()))) == 1 and not any(map(_changes_kind, outcomes)):
        later = next(iter(outcomes.values()))
        if isinstance(later, NoEvidence) and not isinstance(refusal, NoEvidence):
            return with_tried_advice(later, options, reads_plausibly)
        if isinstance(later, Refusal) and later.is_in_a_row and not later.advice:
            return later
    working = {flags: found for flags, found in outcomes.items() if isinstance(found, tuple)}
    refusal.advice = tuple(
        one._replace(choices=tuple(working[flags] for flags in one.choices if flags in working))
        for one in refusal.advice
    )
    return refusal


def _changes_kind(flags: Flags) -> bool:
    return flags[0][0] in ("kind", "quota", "missing")
