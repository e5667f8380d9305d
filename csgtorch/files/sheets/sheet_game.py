"""A game from a sheet of agents and a sheet of tasks."""

import dataclasses
from itertools import chain

from csgtorch.errors import InputError, notices, quoted
from csgtorch.files.file_text import blamed_on
from csgtorch.files.sheets.detection.marks import Marks
from csgtorch.files.sheets.detection.roles import kind_named
from csgtorch.files.sheets.detection.table import Table, labels
from csgtorch.files.sheets.detection.table_finding import table_in
from csgtorch.files.sheets.layouts.amounts import amount_columns, sizes_in, weights_in
from csgtorch.files.sheets.layouts.choice import read_layout
from csgtorch.files.sheets.layouts.orientation import skills_down, turned
from csgtorch.files.sheets.layouts.skill_rows import Holdings, Reading
from csgtorch.files.sheets.options import ReadingOptions, Side
from csgtorch.files.sheets.sheet import Sheet, without_collecting
from csgtorch.files.spellings import first_spellings, mention_unowned_skills, spelling_key
from csgtorch.games.skill_game import SkillGame
from csgtorch.wording import counted

EVERY_SKILL = "every skill"


@without_collecting()
def game_of_sheets(
    agents: Sheet, tasks: Sheet | None, options: ReadingOptions, name: str | None
) -> tuple[SkillGame, tuple[int, ...] | None]:
    """The game, and each task's least head count if a column was named for it."""
    marks, sides = Marks(options.mark), (Side("agent", options), Side("task", options))
    if tasks is None:
        _refuse_task_options(agents, options)
    agent_table = table_in(agents, sides[0], marks)
    task_table = None if tasks is None else table_in(tasks, sides[1], marks)
    ignored: set[str] = set()
    people = _upright(Reading(agent_table, sides[0], marks, task_table), ignored)
    owned = read_layout(people)
    _check_min_level(people, owned)
    weights = sizes = None
    if task_table is None:
        readings = [(people, owned)]
        needs = {EVERY_SKILL: owned.every_skill}
    else:
        known = frozenset(map(spelling_key, owned.every_skill))
        work = _upright(Reading(task_table, sides[1], marks, agent_table, known), ignored)
        needed, weights, sizes = _read_tasks(work)
        readings = [(people, owned), (work, needed)]
        _refuse_swapped(people, owned, needed)
        needs = _by_name(needed)
    for column in set(options.ignore_column) - ignored:
        raise InputError(f"{agents.file}: --ignore-column: there is no column {quoted(column)}")
    spelling = first_spellings(chain(owned.every_skill, *needs.values()))
    agent_skills, task_skills = (
        {who: [spelling[skill] for skill in skills] for who, skills in lists.items()}
        for lists in (_by_name(owned), needs)
    )
    with blamed_on(" and ".join(sheet.source for sheet in (agents, tasks) if sheet)):
        game = SkillGame(agent_skills, task_skills, weights, name=name)
    for reading, held in readings:
        notices.warning("%s", _summary(reading, held))
    if tasks is None:
        notices.warning(
            "With no tasks given, one task needs all %s: the aim is as many complete teams as "
            "possible.",
            counted(game.r, "skill"),
        )
    mention_unowned_skills(game, (tasks or agents).source)
    return game, None if sizes is None else tuple(sizes[task] for task in game.tasks)


def _refuse_task_options(agents: Sheet, options: ReadingOptions) -> None:
    for option, value in vars(options).items():
        if option.startswith(("task_", "weight_", "size_")) and value not in (None, ()):
            flag = "--" + option.replace("_", "-")
            raise InputError(f"{agents.source}: {flag} needs a file or a sheet of tasks")


def _upright(reading: Reading, ignored: set[str]) -> Reading:
    """With a row to each name, and without the columns to ignore, which are added to `ignored`."""

    def trimmed(table: Table) -> Table:
        found = {given: table.matching(given) for given in reading.side.options.ignore_column}
        ignored.update(given for given, columns in found.items() if columns)
        dropped = list(dict.fromkeys(chain(*found.values())))
        kept = [column for column in table.columns if column not in dropped]
        if not kept:
            raise table.refusal("--ignore-column leaves no column")
        return dataclasses.replace(
            table,
            columns=kept,
            skipped=table.skipped + [column.label for column in dropped],
            long_row=None if any(not column.heading for column in dropped) else table.long_row,
        )

    reading.table = trimmed(reading.table)
    if (skills := skills_down(reading)) is not None:
        if reading.table.long_row is not None:
            raise reading.table.refusal("it has more cells than headings", reading.table.long_row)
        reading.table = trimmed(turned(reading.table, skills, reading.side.kind))
    return reading


def _read_tasks(work: Reading) -> tuple[Holdings, dict[str, float] | None, dict[str, int] | None]:
    table, options = work.table, work.side.options
    weight, size = amount_columns(table, options)
    work.taken = [column for column in (weight, size) if column]
    needed = read_layout(work)
    for task, skills in _by_name(needed).items():
        if not skills:
            cause = f"task {quoted(task)} needs no skills; give it one or delete it"
            raise table.refusal(cause, needed.names.index(task))
    if (needed.top_level or 0) > 1:
        table.warn("any number above 0 means only that the task needs the skill")
    weights = sizes = None
    if weight:
        needed.columns["weights"] = [weight]
        weights = weights_in(table, weight, needed.names, options.decimal)
    if size:
        needed.columns["head counts"] = [size]
        sizes = sizes_in(table, size, needed.names, options.decimal)
    return needed, weights, sizes


def _by_name(held: Holdings) -> dict[str, list[str]]:
    skills: dict[str, list[str]] = {}
    for name, row in zip(held.names, held.skills, strict=True):
        skills.setdefault(name, []).extend(row)
    return skills


def _check_min_level(people: Reading, owned: Holdings) -> None:
    least = people.side.options.min_level
    if not owned.every_skill:
        raise people.table.refusal(f"there are no skills in {labels(owned.columns['skills'])}")
    if least and least > (owned.top_level or 1):
        found = "no levels" if owned.top_level is None else f"no level above {owned.top_level:g}"
        raise people.table.refusal(f"--min-level is {least:g}, but there are {found}")


def _refuse_swapped(people: Reading, owned: Holdings, needed: Holdings) -> None:
    first, second = (held.columns["names"][0] for held in (owned, needed))
    kinds = kind_named(first.heading), kind_named(second.heading)
    if kinds[0] == "task" and kinds[1] != "task" and not people.side.given("name_column"):
        raise people.table.refusal(
            f"it seems to hold the tasks; give the agents first, or --name-column {first.label}",
            column=first,
        )


def _summary(reading: Reading, held: Holdings) -> str:
    table, lists = reading.table, _by_name(held)
    idle = sum(not skills for skills in lists.values())
    who = counted(len(lists), reading.side.kind) + (f" ({idle:,} with no skill)" if idle else "")
    skills = counted(len(set(map(spelling_key, held.every_skill))), "skill")
    layout = f"{held.layout} layout" + (f", a column per {reading.side.kind}" * table.turned)
    parts = [f"{layout}, {who}, {skills}"]
    shown = {
        use: columns
        for use, columns in held.columns.items()
        if not (table.turned and use == "names")
    }
    parts += [f"{use} from {labels(columns)}" for use, columns in shown.items()]
    if reading.side.options.min_level and not reading.side.is_tasks:
        parts.append(f"level {reading.side.options.min_level:g} or more counts")
    used = set(chain(*held.columns.values()))
    unused = [column for column in table.columns if column not in used]
    if table.sheet.is_frame:
        unused = [column for column in unused if column.heading != "index"]
    if left := [labels(unused)] * bool(unused) + table.skipped:
        parts.append(f"ignored {', '.join(left)}")
    return f"{table.sheet.source}: {'; '.join(parts)}."
