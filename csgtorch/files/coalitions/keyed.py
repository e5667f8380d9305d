"""Values that are keyed by coalition, in JSON, a dict or a pandas series, as a sheet."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from csgtorch.errors import InputError, is_number, quoted
from csgtorch.files.coalitions.columns import measure_named
from csgtorch.files.coalitions.table import Declared
from csgtorch.files.json_text import as_written
from csgtorch.files.sheets.detection.numbers import number_in
from csgtorch.files.sheets.reading import sheet_of_frame, text_of
from csgtorch.files.sheets.sheet import Sheet
from csgtorch.games.names import as_name, distinct_names

_AGENTS = "agents", "players", "n", "n_players", "n_agents", "num_players"
_MAX_KEYS = 100
_OTHER_GAMES_KEYS = {"tasks", "weights", "skills", "quota", "edges", "recipe", "listed"}
_OF_OTHER_FILES = _OTHER_GAMES_KEYS | {"format_version"}


class Keyed(NamedTuple):
    sheet: Sheet
    name: str | None = None
    declared: Declared = None
    options: Mapping[str, Any] = {}  # the reading options that the content itself states
    constraints: Any = None


def is_series(given: object) -> bool:
    return hasattr(given, "reset_index") and getattr(given, "ndim", None) == 1


def keyed_of_series(series: Any, source: str) -> Keyed:
    if series.index.nlevels > 1 and None not in series.index.names:  # a level for each agent
        return Keyed(sheet_of_frame(series.reset_index(name=series.name or "value"), source))
    return Keyed(_sheet(series.items(), str(series.name), source))


def keyed_in(content: Any, source: str, kind: str | None) -> Keyed | None:
    """The values in a dict or parsed JSON as a sheet, or None if they are in another form."""
    if kind not in (None, "characteristic", "voting"):
        return None
    if kind == "voting" and isinstance(content, list) and all(map(is_number, content)):
        return Keyed(Sheet(source, [["weight"], *([text_of(weight)] for weight in content)]))
    if sheet := _sheet_in(content, "value", source):
        return Keyed(sheet)
    if not isinstance(content, Mapping) or _OF_OTHER_FILES & content.keys():
        return None
    if content.get("kind", "characteristic") != "characteristic":
        return None
    parts = {
        key: part for key, part in content.items() if key not in (*_AGENTS, "origin", "constraints")
    }
    members = parts.get("coalitions")
    sheets = [sheet for key in parts if (sheet := _sheet_in(parts[key], str(key), source))]
    for key, part in parts.items() if isinstance(members, list) else ():
        if measure_named(str(key)) and isinstance(part, list) and isinstance(members, list):
            if len(part) != len(members):
                raise InputError(f"it has {len(members):,} coalitions, but {len(part):,} {key}")
            sheets.append(_sheet(zip(members, part, strict=True), key, source))
    if len(sheets) > 1:
        sheets = [sheet for sheet in sheets if measure_named(sheet.rows[0][-1])] or sheets
    if len(sheets) > 1:
        keys = " and ".join(quoted(sheet.rows[0][-1]) for sheet in sheets[:2])
        raise InputError(f"both {keys} may hold the coalitions' values; keep one of them")
    if not sheets:
        return None
    options = {key: content[key] for key in ("order", "missing") if key in content}
    options |= {"costs": content["costs"]} if isinstance(content.get("costs"), bool) else {}
    name = content.get("name") and as_name("name", as_written(content["name"]))
    return Keyed(sheets[0], name, _declared(content), options, content.get("constraints"))


def _sheet_in(part: Any, heading: str, source: str) -> Sheet | None:
    """A sheet from a mapping of coalitions to numbers, a list of such pairs, or records."""
    if isinstance(part, Mapping) and all(isinstance(one, Mapping) for one in part.values()):
        if len(part) < 3 or _OF_OTHER_FILES & part.keys():
            return None
        part = [{"coalition": members, **record} for members, record in part.items()]
    if isinstance(part, Mapping):
        numbers = sum(map(_is_amount, part.values()))
        is_keyed = 2 * numbers > len(part) and not {*_AGENTS[:2], "kind"} & part.keys()
        is_keyed &= not (_OF_OTHER_FILES | {"values"}) & part.keys()
        return _sheet(part.items(), heading, source) if is_keyed else None
    if not (isinstance(part, list) and part):
        return None
    if all(isinstance(record, Mapping) for record in part):
        keys = list(dict.fromkeys(key for record in part for key in record))
        if len(keys) > _MAX_KEYS:
            raise InputError(f"its records have {len(keys):,} keys; the limit is {_MAX_KEYS}")
        rows = [[text_of(record.get(key)) for key in keys] for record in part]
        return Sheet(source, [list(map(str, keys)), *rows])
    is_pairs = all(isinstance(one, list | tuple) and len(one) == 2 for one in part)
    if is_pairs and all(not is_number(members) and is_number(value) for members, value in part):
        return _sheet(part, heading, source)
    return None


def _is_amount(value: Any) -> bool:
    if isinstance(value, str):
        return bool(number_in(value))
    return is_number(value) or isinstance(value, bool)


def _sheet(pairs: Any, heading: str, source: str) -> Sheet:
    rows = [[text_of(members), text_of(value)] for members, value in pairs]
    return Sheet(source, [["coalition", heading if measure_named(heading) else "value"], *rows])


def _declared(content: Mapping[Any, Any]) -> Declared:
    stated = [content[key] for key in _AGENTS if key in content]
    for names in stated:
        if isinstance(names, list | tuple):
            return distinct_names("agent", [as_name("agents", one) for one in as_written(names)])
    return next((count for count in stated if type(count) is int), None)
