"""Which of a workbook's sheets hold the agents and the tasks, or the edges."""

from csgtorch.errors import InputError, notices, quoted, unknown
from csgtorch.files.advice import Advice, Refusal
from csgtorch.files.sheets.detection.marks import Marks
from csgtorch.files.sheets.detection.roles import NAME_ROLES, Role, entity_named, role_of
from csgtorch.files.sheets.detection.table_finding import TOP_ROWS, best_header
from csgtorch.files.sheets.options import ReadingOptions, TableOptions
from csgtorch.files.sheets.sheet import Sheet, count_filled
from csgtorch.files.spellings import spelling_key
from csgtorch.runtime.wording import listed


def skill_sheets(books: list[list[Sheet]], options: ReadingOptions) -> tuple[Sheet, Sheet | None]:
    """The agents' sheet and any tasks' sheet, from the sheets of one file or of two."""
    for_agents, for_tasks = options.for_table("agent"), options.for_table("task")
    agents, tasks = _named(books[0], for_agents), _named(books[-1], for_tasks)
    agents = agents or _likeliest(
        [sheet for sheet in books[0] if sheet is not tasks] or books[0], for_agents
    )
    if len(books) == 2:
        tasks = tasks or _likeliest(books[1], for_tasks)
    elif tasks is None:
        others = [sheet for sheet in visible_sheets(books[0]) if sheet is not agents]
        entities = [_entity_in(sheet, options) for sheet in others]
        if "task" in entities:
            tasks = _likeliest(others, for_tasks)
        elif options.sheet is None and "either" in entities:
            unsure = others[entities.index("either")]
            raise Refusal(
                f"{unsure.source}: it may hold the tasks",
                _advice("task_sheet", [unsure], "{} if so"),
                _advice("sheet", [agents], "{} to read the agents alone"),
            )
    if tasks is agents:
        raise InputError(f"{agents.source}: one sheet cannot hold both the agents and the tasks")
    used = {sheet.source for sheet in (agents, tasks) if sheet}
    for book in {book[0].file: book for book in books}.values():
        if unread := [sheet for sheet in visible_sheets(book) if sheet.source not in used]:
            notices.warning("%s: sheets not read: %s.", book[0].file, _names(unread))
    return agents, tasks


def only_sheet(book: list[Sheet], options: TableOptions) -> Sheet:
    """The named sheet, or else the only one that is visible and filled."""
    if options.sheet is None and len(visible := visible_sheets(book)) > 1:
        raise Refusal(f"{book[0].file}: it has several sheets", _advice("sheet", visible))
    return _named(book, options) or (visible_sheets(book) or book)[0]


def _advice(option: str, sheets: list[Sheet], wording: str = "{}") -> Advice:
    return Advice.of(option, *(sheet.name for sheet in sheets[:4]), wording=wording)


def _names(sheets: list[Sheet]) -> str:
    return listed(quoted(sheet.name) for sheet in sheets)


def visible_sheets(book: list[Sheet]) -> list[Sheet]:
    return [sheet for sheet in book if not sheet.hidden and any(map(any, sheet.rows))]


def _named(book: list[Sheet], options: TableOptions) -> Sheet | None:
    given, flag = options.sheet, options.flag("sheet")
    if given is None:
        return None
    if book[0].name is None:
        raise InputError(f"{book[0].file}: {flag} needs a workbook")
    names = {sheet.name or "": sheet for sheet in book}
    alike = [sheet for name, sheet in names.items() if spelling_key(name) == spelling_key(given)]
    if not alike:
        raise InputError(f"{book[0].file}: {flag}: {unknown('sheet', given, names)}")
    return names.get(given, alike[0])


def _likeliest(book: list[Sheet], options: TableOptions) -> Sheet:
    visible = visible_sheets(book)
    if len(visible) < 2:
        return (visible or book)[0]
    entities = [_entity_in(sheet, options) for sheet in visible]
    wanted = options.entity if options.entity in entities else "either"
    found = [sheet for sheet, entity in zip(visible, entities, strict=True) if entity == wanted]
    if len(found) != 1:
        raise Refusal(
            f"{book[0].file}: any of the sheets {_names(found or visible)} may hold the "
            f"{options.entity}s",
            _advice(options.own("sheet"), found or visible),
        )
    return found[0]


def _entity_in(sheet: Sheet, options: ReadingOptions) -> str | None:
    """`agent` or `task` by its name or headings; else `either` if it has a table of skills."""
    rows = sheet.filled_rows(limit=2 * TOP_ROWS)
    if not any(count_filled(row) > 1 for row in rows.values()):
        return None
    if named := entity_named(sheet.name or ""):
        return named
    number, score = best_header(rows, Marks(options.mark))
    roles = set(map(role_of, rows[number]))
    if score + (Role.MAYBE_SKILLS in roles) < 2:
        return None
    name_heading = next((cell for cell in rows[number] if role_of(cell) in NAME_ROLES), "")
    return entity_named(name_heading) or ("task" if Role.WEIGHT in roles else "either")
