"""A game from a sheet of agents and a sheet of tasks."""

from dataclasses import replace
from itertools import chain

from csgtorch.errors import InputError, notices, quoted
from csgtorch.files.file_text import error_context
from csgtorch.files.sheets.detection.roles import (
    NAME_ROLES,
    SKILL_ROLES,
    Role,
    entity_named,
    words_of,
)
from csgtorch.files.sheets.detection.table import SEPARATOR, Column, SheetTable, labels
from csgtorch.files.sheets.detection.table_finding import find_table
from csgtorch.files.sheets.evidence import check_holds_skills, check_needs_are_owned, listing_any
from csgtorch.files.sheets.layouts.amounts import amount_columns, read_sizes, read_weights
from csgtorch.files.sheets.layouts.grid import may_be_a_skill, read_grid
from csgtorch.files.sheets.layouts.lists import read_list_or_long
from csgtorch.files.sheets.layouts.names import find_name_columns
from csgtorch.files.sheets.layouts.orientation import skill_labels, transpose
from csgtorch.files.sheets.layouts.skill_rows import SkillRows, mark_advice
from csgtorch.files.sheets.options import ReadingOptions, flag_of
from csgtorch.files.sheets.sheet import Sheet, gc_paused
from csgtorch.files.spellings import first_spellings, spelling_key, warn_of_unowned_skills
from csgtorch.games.skill_game import SkillGame
from csgtorch.runtime.wording import counted

_ONLY_TASK = "every skill"


_MAX_NUMERIC_COLUMNS_BESIDE_LIST = 3


@gc_paused()
def game_of_sheets(
    agent_sheet: Sheet, task_sheet: Sheet | None, options: ReadingOptions, name: str | None
) -> tuple[SkillGame, tuple[int, ...] | None]:
    """The game, and each task's minimum head count if a column was named for it."""
    if task_sheet is None:
        _check_no_task_options(agent_sheet, options)
    agents = find_table(agent_sheet, options.for_table("agent"))
    tasks = task_sheet and find_table(task_sheet, options.for_table("task"))
    if tasks:
        agents.other_columns, tasks.other_columns = tasks.columns, agents.columns
    ignored: set[str] = set()
    agents = _with_a_row_per_name(agents, ignored)
    owned = read_layout(agents)
    _check_levels(agents, owned)
    if not tasks:
        check_holds_skills(agents, owned)
    tables, needs = [(agents, owned)], {_ONLY_TASK: owned.all_skills}
    weights = sizes = None
    if tasks:
        tasks.known_skills = frozenset(map(spelling_key, owned.all_skills))
        tasks = _with_a_row_per_name(tasks, ignored)
        needed, weights, sizes = _read_tasks(tasks)
        _check_not_swapped(agents, owned, needed)
        check_needs_are_owned(agents, owned, tasks, needed)
        tables.append((tasks, needed))
        needs = needed.by_name()
    for column in {one for table, _ in tables for one in table.options.ignore_column} - ignored:
        cause = f"--ignore-column: there is no column {quoted(column)}"
        raise InputError(f"{agent_sheet.file}: {cause}")
    spelling = first_spellings(chain(owned.all_skills, *needs.values()))
    agent_skills, task_skills = (
        {who: [spelling[skill] for skill in skills] for who, skills in lists.items()}
        for lists in (owned.by_name(), needs)
    )
    with error_context(" and ".join(table.sheet.source for table, _ in tables)):
        game = SkillGame(agent_skills, task_skills, weights, name=name)
    for table, rows in tables:
        table.warn(_summary(table, rows))
    if not tasks:
        notices.warning(
            "With no tasks given, one task needs all %s: the aim is as many complete teams as "
            "possible.",
            counted(game.r, "skill"),
        )
    warn_of_unowned_skills(game, (tasks or agents).sheet.source)
    return game, None if sizes is None else tuple(sizes[task] for task in game.tasks)


def _check_no_task_options(agents: Sheet, options: ReadingOptions) -> None:
    for option, value in vars(options).items():
        if option.startswith(("task_", "weight_", "size_")) and value not in (None, ()):
            raise InputError(f"{agents.source}: {flag_of(option)} needs a file or a sheet of tasks")


def _with_a_row_per_name(table: SheetTable, ignored: set[str]) -> SheetTable:
    """The table, transposed if need be. `--ignore-column` applies before and after."""
    table = _without_ignored(table, ignored)
    if skills := skill_labels(table):
        return _without_ignored(transpose(table, skills), ignored)
    return table


def _without_ignored(table: SheetTable, ignored: set[str]) -> SheetTable:
    """Drops the columns of `--ignore-column`, and adds the values that match to `ignored`."""
    found = {given: table.matching(given) for given in table.options.ignore_column}
    ignored.update(given for given, columns in found.items() if columns)
    dropped = list(dict.fromkeys(chain(*found.values())))
    kept = [column for column in table.columns if column not in dropped]
    if not kept:
        raise table.error("--ignore-column leaves no column")
    return replace(
        table,
        columns=kept,
        skipped=table.skipped + [column.label for column in dropped],
        long_row=None if any(not column.heading for column in dropped) else table.long_row,
    )


def _read_tasks(
    table: SheetTable,
) -> tuple[SkillRows, dict[str, float] | None, dict[str, int] | None]:
    """The tasks' skills, and their weights and head counts if the table has them."""
    weight, size = amount_columns(table)
    table.reserved = [column for column in (weight, size) if column]
    needed = read_layout(table)
    for task, skills in needed.by_name().items():
        if not skills:
            cause = f"task {quoted(task)} needs no skills; give it one or delete it"
            raise table.error(cause, row=needed.names.index(task))
    if (needed.max_level or 0) > 1:
        table.warn("any number above 0 means only that the task needs the skill")
    weights = sizes = None
    if weight:
        needed.columns["weights"] = [weight]
        weights = read_weights(table, weight, needed.names)
    if size:
        needed.columns["head counts"] = [size]
        sizes = read_sizes(table, size, needed.names)
    return needed, weights, sizes


def _check_levels(agents: SheetTable, owned: SkillRows) -> None:
    min_level = agents.options.min_level
    if not owned.all_skills:
        raise agents.error(f"there are no skills in {labels(owned.columns['skills'])}")
    if min_level and min_level > (owned.max_level or 1):
        found = "no levels" if owned.max_level is None else f"no level above {owned.max_level:g}"
        raise agents.error(f"--min-level is {min_level:g}, but there are {found}")


def _check_not_swapped(agents: SheetTable, owned: SkillRows, needed: SkillRows) -> None:
    first, second = (rows.columns["names"][0] for rows in (owned, needed))
    is_swapped = entity_named(first.heading) == "task" and entity_named(second.heading) != "task"
    if is_swapped and not agents.options.name_column:
        cause = "it seems to hold the tasks; give the agents first, or"
        raise agents.error(cause, agents.advice("name_column", first), column=first)


def _summary(table: SheetTable, rows: SkillRows) -> str:
    """What was read from the table, and what was ignored."""
    lists, entity = rows.by_name(), table.options.entity
    unskilled = sum(not skills for skills in lists.values())
    who = counted(len(lists), entity) + (f" ({unskilled:,} with no skill)" if unskilled else "")
    skills = counted(len(set(map(spelling_key, rows.all_skills))), "skill")
    layout = f"{rows.layout} layout" + (f", a column per {entity}" * table.transposed)
    parts = [f"{layout}, {who}, {skills}"]
    for use, columns in rows.columns.items():
        if not (table.transposed and use == "names"):
            parts.append(f"{use} from {labels(columns)}")
    if table.options.min_level:
        parts.append(f"level {table.options.min_level:g} or more counts")
    used = set(chain(*rows.columns.values()))
    unused = [column for column in table.columns if column not in used]
    if table.sheet.is_frame:
        unused = [column for column in unused if column.heading != "index"]
    if ignored := [labels(unused)] * bool(unused) + table.skipped:
        parts.append(f"ignored {', '.join(ignored)}")
    return "; ".join(parts)


def read_layout(table: SheetTable) -> SkillRows:
    layout = table.options.layout
    if layout in ("grid", "levels") or table.transposed:
        return read_grid(table)
    if given := table.given_columns("skills_column"):
        is_grid = not layout and len(given) > 1 and any(map(table.holds_marks, given))
        return read_grid(table) if is_grid else read_list_or_long(table, given)
    if columns := _list_columns(table):
        return read_list_or_long(table, columns)
    if layout:
        texts = [column for column in table.unreserved[1:] if not table.holds_marks(column)]
        raise table.error("no column seems to list skills", table.advice("skills_column", *texts))
    return read_grid(table)


def _list_columns(table: SheetTable) -> list[Column]:
    """The columns whose cells name skills. A grid has none."""
    given = table.given_columns("name_column") + table.given_columns("level_column")
    free = [column for column in table.unreserved if column.counts and column not in given]
    numeric = {column for column in free if table.holds_marks(column)}
    headed = [column for column in free if column.role in SKILL_ROLES]
    grid = [
        column
        for column in free
        if not table.options.layout and column in numeric and column.heading
        if may_be_a_skill(column) and column.role not in (Role.AGENT, Role.TASK)
        if not _holds_skill_ids(column, headed)
    ]
    possible = table.with_role(Role.MAYBE_SKILLS)
    # Of a table of tasks with unfamiliar headings, the one column that names the agents' skills.
    if not (headed or any(column.key in table.known_skills for column in free)):
        texts = [c for c in free if c not in numeric and c.role not in NAME_ROLES]
        if len(known := listing_any(texts, table.known_skills)) == 1:
            return known
    # Of a skill's id and its name, the one that the other table uses.
    spelt = [c for c in free if c not in numeric and "skill" in words_of(c.heading)]
    shared = [c for c in spelt if table.skills_elsewhere & set(map(spelling_key, c.counts))]
    if len(shared) == 1 and _holds_skill_ids(shared[0], []):
        return shared
    if headed_texts := [column for column in headed if column not in numeric]:
        if len(grid) > 2 and 2 * len(grid) > len(free):
            raise _list_or_grid_error(table, headed_texts, grid)
        return headed_texts
    if len(grid) > 1:
        possible_lists = list(filter(_has_lists, possible))
        if possible_lists and len(grid) <= _MAX_NUMERIC_COLUMNS_BESIDE_LIST:
            raise _list_or_grid_error(table, possible_lists, grid)
        texts = [column for column in possible if column not in (*numeric, free[0])]
        who = find_name_columns(table, besides=texts).texts()
        return texts if len(texts) == 1 and 3 * len(set(who)) <= 2 * len(who) else []  # long
    if len(headed) == 1 and not grid:
        return headed
    names = find_name_columns(table, besides=possible)
    rest = [column for column in free if column not in names.columns]
    hinted = [column for column in rest if column in possible and column not in grid]
    texts = [column for column in rest if column.role is Role.UNKNOWN and column not in numeric]
    lists = list(filter(_has_lists, texts))
    if texts and not any(column.heading for column in table.columns) and not lists:
        return texts
    found = [c for c in hinted if c not in numeric] or hinted or lists or ([] if grid else texts)
    if len(found) > 1 or (found and grid and not hinted):
        cause = f"any of {labels(found + grid)} may hold the skills"
        flags = table.advice("skills_column", *found)
        marks = mark_advice(table, found, "for a grid, ")
        raise table.no_evidence(cause, flags, marks)
    return found


def _has_lists(column: Column) -> bool:
    return any(map(SEPARATOR.search, column.counts))


def _list_or_grid_error(table: SheetTable, lists: list[Column], grid: list[Column]) -> InputError:
    return table.error(
        f"the skills may be listed in {labels(lists)} or marked in {labels(grid)}",
        table.advice("layout", "list", "grid"),
    )


def _holds_skill_ids(column: Column, headed: list[Column]) -> bool:
    """`Skill` or `Skill id` over numbers holds numbered skills; `Skill 1` heads a grid."""
    words = words_of(column.heading)
    if column.role is Role.MAYBE_SKILLS:
        return words[-1] in ("id", "code")
    return headed == [column] and not words[-1].isdigit()
