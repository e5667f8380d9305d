"""Which sheet holds the agents, and which the tasks."""

from csgtorch.errors import InputError, notices, quoted, unknown
from csgtorch.files.sheets.detection.marks import Marks
from csgtorch.files.sheets.detection.roles import NAMING, Role, kind_named, role_of
from csgtorch.files.sheets.detection.table_finding import filled_rows, likeliest_headings
from csgtorch.files.sheets.options import ReadingOptions, Side
from csgtorch.files.sheets.sheet import Sheet
from csgtorch.files.spellings import spelling_key
from csgtorch.wording import listed

_TOP_ROWS = 60


def chosen_sheets(books: list[list[Sheet]], options: ReadingOptions) -> tuple[Sheet, Sheet | None]:
    """From the sheets of the agents' file, and of the tasks' file if there is one."""
    for_agents, for_tasks = Side("agent", options), Side("task", options)
    agents, tasks = _named(books[0], for_agents), _named(books[-1], for_tasks)
    guessed = agents is None
    agents = agents or _likeliest(
        [sheet for sheet in books[0] if sheet is not tasks] or books[0], for_agents
    )
    if len(books) == 2:
        tasks = tasks or _likeliest(books[1], for_tasks)
    elif tasks is None:
        others = [sheet for sheet in _shown(books[0]) if sheet is not agents]
        kinds = [_kind(sheet, options) for sheet in others]
        if "task" in kinds:
            tasks = _likeliest(others, for_tasks)
        elif guessed and "either" in kinds:
            unsure = others[kinds.index("either")]
            raise InputError(
                f"{unsure.source}: it may hold the tasks; give --task-sheet {quoted(unsure.name)} "
                f"if so, or --sheet {quoted(agents.name)} to read the agents alone"
            )
    if tasks is agents:
        raise InputError(f"{agents.source}: one sheet cannot hold both the agents and the tasks")
    used = {sheet.source for sheet in (agents, tasks) if sheet}
    for book in {book[0].file: book for book in books}.values():
        if unread := [sheet for sheet in _shown(book) if sheet.source not in used]:
            notices.warning("%s: sheets not read: %s.", book[0].file, _names(unread))
    return agents, tasks


def _names(sheets: list[Sheet]) -> str:
    return listed(quoted(sheet.name) for sheet in sheets)


def _shown(book: list[Sheet]) -> list[Sheet]:
    return [sheet for sheet in book if not sheet.hidden and any(map(any, sheet.rows))]


def _named(book: list[Sheet], side: Side) -> Sheet | None:
    given, flag = side.given("sheet"), side.flag("sheet")
    if given is None:
        return None
    if book[0].name is None:
        raise InputError(f"{book[0].file}: {flag} needs a workbook")
    names = {sheet.name or "": sheet for sheet in book}
    alike = [sheet for name, sheet in names.items() if spelling_key(name) == spelling_key(given)]
    if not alike:
        raise InputError(f"{book[0].file}: {flag}: {unknown('sheet', given, names)}")
    return names.get(given, alike[0])


def _likeliest(book: list[Sheet], side: Side) -> Sheet:
    shown = _shown(book)
    if len(shown) < 2:
        return (shown or book)[0]
    kinds = [_kind(sheet, side.options) for sheet in shown]
    wanted = side.kind if side.kind in kinds else "either"
    found = [sheet for sheet, kind in zip(shown, kinds, strict=True) if kind == wanted]
    if len(found) != 1:
        raise InputError(
            f"{book[0].file}: any of the sheets {_names(found or shown)} may hold the "
            f"{side.kind}s; give {side.flag('sheet')}"
        )
    return found[0]


def _kind(sheet: Sheet, options: ReadingOptions) -> str | None:
    """`agent` or `task` by its name or headings; else `either` if it has a table of skills."""
    rows = filled_rows(sheet, _TOP_ROWS)
    if not any(sum(map(bool, row)) > 1 for row in rows.values()):
        return None
    if named := kind_named(sheet.name or ""):
        return named
    number, signs = likeliest_headings(rows, Marks(options.mark))
    roles = set(map(role_of, rows[number]))
    if signs + (Role.MAYBE_SKILLS in roles) < 2:
        return None
    naming = [cell for cell in rows[number] if role_of(cell) in NAMING]
    return (kind_named(naming[0]) if naming else None) or (
        "task" if Role.WEIGHT in roles else "either"
    )
