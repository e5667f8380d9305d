"""What a user can say about how sheets are read. Light enough for `--help` to import."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from csgtorch.errors import InputError, checked_integer, checked_real, quoted, unknown

CHOICES = {
    **dict.fromkeys(("layout", "task_layout"), ("list", "long", "grid", "levels")),
    **dict.fromkeys(("orientation", "task_orientation"), ("rows", "columns")),
    "repeated_names": ("merge", "separate"),
    "kind": ("skill", "threshold", "voting", "graph", "flow", "characteristic"),
    "decimal": ("point", "comma"),
    "order": ("size", "mask"),
    "missing": ("forbidden", "zero"),
    **dict.fromkeys(("last_row", "task_last_row"), ("read", "skip")),
}
# A value of these is for both tables, or for one if it starts with `agents:` or `tasks:`.
FOR_EITHER = "ignore_column", "mark", "repeated_names", "skill_separators", "delimiter"
_NUMBERS = {"header_row": int, "min_level": float}


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """Whatever is left out is detected. A column is given by its heading or its letter.

    Each field is a flag of the same name. Those that begin with `task_` are for the tasks.
    """

    sheet: str | None = None
    header_row: int | None = None
    last_row: str | None = None
    layout: str | None = None
    orientation: str | None = None
    name_column: Sequence[str] = ()
    skills_column: Sequence[str] = ()
    level_column: str | None = None
    min_level: float | None = None

    task_sheet: str | None = None
    task_header_row: int | None = None
    task_last_row: str | None = None
    task_layout: str | None = None
    task_orientation: str | None = None
    task_name_column: Sequence[str] = ()
    task_skills_column: Sequence[str] = ()
    task_level_column: str | None = None
    weight_column: str | None = None
    size_column: str | None = None

    ignore_column: Sequence[str] = ()
    mark: Mapping[str, float] = field(default_factory=dict)
    repeated_names: Any = None
    skill_separators: Any = None
    delimiter: Any = None
    decimal: str | None = None
    encoding: str | None = None
    kind: str | None = None
    quota: str | None = None
    order: str | None = None
    missing: str | None = None
    costs: bool | None = None

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            object.__setattr__(self, name, _checked(name, value))

    @property
    def is_for_coalitions(self) -> bool:
        return bool(self.order or self.missing or self.costs)

    @property
    def is_for_skills(self) -> bool:
        """Whether any option is given that only sheets of skills take."""
        own = "task_", "layout", "skill", "level_", "min_level", "size_", "orientation"
        return any(value for option, value in vars(self).items() if option.startswith(own))

    @property
    def meant_kind(self) -> str | None:
        """`kind`, or else the one that the other options are for."""
        if self.quota is not None and self.kind not in (None, "voting"):
            raise InputError(f"--quota is for a voting game, but --kind is {self.kind}")
        kind = self.kind if self.quota is None else "voting"
        if self.is_for_coalitions and kind not in (None, "characteristic"):
            raise InputError(
                f"--order, --missing and --costs are for coalition tables, not for a {kind} game"
            )
        return "characteristic" if self.is_for_coalitions else kind

    def with_flags(self, flags: Iterable[tuple[str, str]]) -> "ReadingOptions":
        """As if each option were given once more, with that value."""
        options = dict(vars(self))
        for option, value in flags:
            if option == "mark":
                options[option] = {**options[option], **_marks(value)}
            elif isinstance(options[option], tuple):
                options[option] = tuple(dict.fromkeys([*options[option], value]))
            else:
                options[option] = _NUMBERS.get(option.removeprefix("task_"), str)(value)
        return ReadingOptions(**options)

    def for_table(self, entity: str) -> "TableOptions":
        """The options for the table of each `agent`, or of each `task`."""
        values = dict(vars(self))
        if entity == "task":
            values |= {name: values.get(f"task_{name}", value) for name, value in values.items()}
            values["min_level"] = None
        for name in FOR_EITHER:
            values[name] = _for_entity(name, values[name], entity)
        return TableOptions(**values, entity=entity)


@dataclass(frozen=True, kw_only=True)
class TableOptions(ReadingOptions):
    """The options for one table: for the tasks, `layout` is `task_layout`, and so on."""

    entity: str  # "agent" or "task"

    def __post_init__(self) -> None:
        pass

    def own(self, option: str) -> str:
        """The name that the option has for this table."""
        is_own = self.entity == "task" and hasattr(self, f"task_{option}")
        return f"task_{option}" if is_own else option

    def flag(self, option: str) -> str:
        return flag_of(self.own(option))

    def accepts(self, level: float) -> bool:
        """Whether a skill at this level counts."""
        return level > 0 and level >= (self.min_level or 0)


def flag_of(option: str) -> str:
    return "--" + option.replace("_", "-")


def _scope(text: str) -> tuple[str, str]:
    """The entity that a value is for, or "" for both, and the rest of it."""
    return re.findall(r"(?s)^(?:(agent|task)s:(?=.))?(.*)", text)[0]


def _for_entity(name: str, given: Any, entity: str) -> Any:
    kept = [text for scope in ("", entity) for text in given if _scope(text)[0] == scope]
    if name == "mark":
        return {_scope(text)[1]: given[text] for text in kept}
    texts = [_checked_one(name, _scope(text)[1]) for text in kept]
    return tuple(texts) if name == "ignore_column" else texts[-1] if texts else None


def _checked(name: str, value: Any) -> Any:
    if name == "mark":
        return _marks(value or {})
    if name.removeprefix("task_") in ("name_column", "skills_column", *FOR_EITHER):
        several = [] if value is None else value if isinstance(value, list | tuple) else [value]
        for text in map(str, several):
            _checked_one(name, _scope(text)[1])
        return tuple(map(str, several))
    return None if value is None else _checked_one(name, value)


def _checked_one(name: str, value: Any) -> Any:
    flag = flag_of(name)
    if name == "min_level":
        return checked_real(flag, value, 0, 1e9)
    if name.endswith("header_row"):
        return checked_integer(flag, value, 0)
    if name == "costs":
        if value not in (True, False):
            raise InputError(f"costs must be True or False, not {quoted(value)}")
        return bool(value)
    text = str(value)
    if name in CHOICES and text not in CHOICES[name]:
        raise unknown(flag, text, CHOICES[name])
    if name == "encoding":
        try:
            b"text".decode(text, "replace")
        except (LookupError, ValueError):
            raise InputError(f"unknown --encoding {quoted(text)}; try cp1252 or cp932") from None
    if name in ("delimiter", "skill_separators"):
        text = "\t" if text == "tab" else text.replace("\\t", "\t").replace("\\n", "\n")
    if name == "delimiter" and (len(text) != 1 or text in '"\r\n'):
        raise InputError(f"--delimiter must be one character or 'tab', not {quoted(text)}")
    return text


def _marks(given: Any) -> dict[str, float]:
    """From a mapping, or from texts such as `maybe=0`."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        texts = given if isinstance(given, list | tuple) else [given]
        pairs = [str(text).rpartition("=")[::2] for text in texts]
    marks = {}
    for mark, level in pairs:
        try:
            number = float(level == "yes" if level in ("yes", "no") else level)
        except (TypeError, ValueError):
            number = None
        if mark == "" or number is None:
            raise InputError(f"--mark takes a mark and its level, as maybe=0, not {quoted(given)}")
        marks[str(mark)] = checked_real(f"the level of mark {quoted(mark)}", number, 0, 1e9)
    return marks
