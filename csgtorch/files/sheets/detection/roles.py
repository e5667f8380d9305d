"""A column's role, from the words of its heading."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache


class Role(Enum):
    AGENT = auto()  # names, of agents
    TASK = auto()  # names, of tasks
    NAME = auto()  # names, of either
    FIRST_NAME = auto()
    LAST_NAME = auto()
    ID = auto()
    EMAIL = auto()
    TIME = auto()
    COUNTER = auto()  # row numbers
    SKILL = auto()  # one skill to a cell
    SKILLS = auto()
    MAYBE_SKILLS = auto()  # skills, if no other column is
    LEVEL = auto()
    WEIGHT = auto()
    TOTAL = auto()
    NOTE = auto()
    ATTRIBUTE = auto()  # neither a name nor a skill, however it is filled
    UNKNOWN = auto()


NAME_ROLES = frozenset([Role.AGENT, Role.TASK, Role.NAME, Role.FIRST_NAME, Role.LAST_NAME, Role.ID])
SKILL_ROLES = frozenset([Role.SKILL, Role.SKILLS])
VOTE_HEADINGS = "votes", "seats", "shares", "mandates", "mps", "stimmen", "sitze", "voix", "sièges"
_MAX_HEADING_LENGTH = 200


def words_of(heading: str) -> list[str]:
    """The words in lower case, without accents or units: `TaskValue (€)` is task, value."""
    text = re.sub(r"\([^()]*\)|\[[^][]*\]", " ", heading)
    text = unicodedata.normalize("NFKD", re.sub("(?<=[a-z])(?=[A-Z])", " ", text)).casefold()
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+|\d+|^#", text)


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(word for entry in text.split() for word in words_of(entry))


_AGENT = vocabulary(
    """agent agents person persons people employee employees emp staff member members worker
    workers player players expert experts user users student students volunteer volunteers
    candidate candidates consultant consultants contributor participant resource resources robot
    robots sensor sensors who personnel roster crew colleague mitarbeiter mitarbeitende personen
    employé salarié personne empleado persona dipendente funcionário medewerker pracownik
    сотрудник сотрудники 社員 従業員 社員名 员工 직원"""
)
_TASK = vocabulary(
    """task tasks project projects job jobs shift shifts mission missions assignment assignments
    aufgabe aufgaben projekt projekte projet projets tâche tâches proyecto proyectos tarea tareas
    progetto progetti projeto taak задача задачи проект проекты タスク プロジェクト
    案件 任务 项目"""
)
_NAME = vocabulary(
    """name names fullname username nom nombre nome naam namn navn имя фио 名前 氏名 姓名 名称
    이름"""
)
_FIRST = vocabulary("first given firstname forename vorname prénom voornaam imię")
_LAST = vocabulary(
    "last family lastname surname nachname apellido apellidos cognome achternaam nazwisko фамилия"
)
_ID = vocabulary("id uid uuid identifier matricule personalnummer 社員番号 工号")
_NUMBER = vocabulary("# no nr num number n")
_COUNTER = vocabulary("index idx row line serial sr sl")
_SKILL = vocabulary(
    """skill competency competence capability ability fähigkeit kompetenz habilidad competencia
    competenza vaardigheid навык スキル スキル名 技能 기술"""
)
_SKILLS = vocabulary(
    """skills skillset skillsets competencies competences capabilities abilities fähigkeiten
    kenntnisse kompetenzen habilidades competencias competenze vaardigheden umiejętności навыки"""
)
_SKILL_QUALIFIERS = vocabulary(
    """required needed req name names list set key primary secondary technical tech soft hard core
    main other additional benötigte erforderliche requises requeridas"""
)
_MAYBE_SKILLS = vocabulary(
    """expertise requirements requirement requires required needs needed qualifications
    qualification certifications tags technologies technology tools tool languages roles
    positions specialties specialities strengths knows anforderungen qualifikationen"""
)
_LEVEL = vocabulary(
    "level lvl proficiency rating niveau nivel livello stufe poziom уровень レベル 熟練度 等级"
)
_WEIGHT = vocabulary(
    """weight weights weighting value reward gewicht gewichtung wert poids valeur peso valor valore
    waarde waga вес 重み 权重"""
)
_TOTAL = vocabulary(
    """total totals subtotal sum average avg mean count summe gesamt gesamtergebnis totale totaal
    somme razem итого всего 合計 総計 合计 总计 합계"""
)
_NOTE = vocabulary(
    """note notes comment comments remark remarks description category group type bemerkung
    kommentar 備考"""
)
_ATTRIBUTE = vocabulary(
    """department dept division unit team site location city country region floor room title role
    position grade rank seniority status gender sex age year years yrs experience exp tenure date
    due deadline start end duration day days week weeks month months hour hours hrs workload load
    capacity availability available active inactive remote contractor utilization utilisation
    allocation fte headcount head heads size salary wage pay rate cost costs price budget revenue
    profit priority score points effort quantity qty amount zip postcode timestamp fulltime
    parttime abteilung alter standort stunden auslastung anzahl priorität département
    departamento edad 部署 年齢"""
)
_STOP_WORDS = vocabulary(
    """of the per in at is current min max minimum maximum least most est estimated full part time
    grand overall hourly daily weekly monthly annual eur usd gbp s what which how many are do you
    your have please enter select all that apply"""
)
_CONSENT = re.compile(r"(?i)\b(i|you) (agree|consent|accept|confirm)\b|^consent$|terms and cond")
_SKILLS_NAMED_LIKE_ATTRIBUTES = [{"user", "experience"}, {"resource", "allocation"}]
_TOTAL_WITHIN = re.compile("|".join(unicodedata.normalize("NFC", word) for word in _TOTAL))
_MEASURES = _ATTRIBUTE | _NOTE | _TOTAL | _LEVEL | _WEIGHT
_ANY_SKILL = _SKILL | _SKILLS
_ENTITY = _AGENT | _TASK


@lru_cache(maxsize=4096)
def role_of(heading: str) -> Role:
    """Every word must fit a role, so that `Cost` is an attribute and `Cost accounting` is not."""
    in_order = words_of(heading) if len(heading) <= _MAX_HEADING_LENGTH else []
    words = set(in_order) - _STOP_WORDS
    if not words or words in _SKILLS_NAMED_LIKE_ATTRIBUTES:
        return Role.UNKNOWN
    if _CONSENT.search(heading):
        return Role.ATTRIBUTE
    if words & _ANY_SKILL:
        return Role.NAME if names_both_axes(heading) else _skill_role(words)
    rest = words - _ENTITY
    is_only_id = rest & _ID and not rest & _NAME
    if rest - {"team"} <= _NAME | _ID and words & (_NAME | _ENTITY) and not is_only_id:
        if "team" in words and not words & _AGENT:
            return Role.ATTRIBUTE
        return Role.AGENT if words & _AGENT else Role.TASK if words & _TASK else Role.NAME
    if words & _TASK and rest == {"title"}:
        return Role.TASK
    for role, known in (Role.FIRST_NAME, _FIRST), (Role.LAST_NAME, _LAST):
        if words & known and rest <= known | _NAME:
            return role
    if words <= _NUMBER | _COUNTER:
        return Role.UNKNOWN if words == {"n"} else Role.COUNTER
    if rest <= _ID or (in_order[0] in _ENTITY and rest <= _NUMBER | {"code"}):
        return Role.ID
    return _measure_role(in_order, words)


def row_roles(row: list[str]) -> set[Role]:
    """The roles of a row's cells as headings. One with a digit is likelier to be data."""
    return {role_of(cell) for cell in row if not re.search(r"\d", cell)}


def names_both_axes(heading: str) -> bool:
    """Whether it is like `Name / Skill`, which people write either way round in a grid."""
    halves = [set(words_of(half)) for half in re.split(r"[/\\]", heading)]
    named = any(half and half <= _NAME | _ENTITY for half in halves)
    return named and any(half & _ANY_SKILL for half in halves)


def _skill_role(words: set[str]) -> Role:
    rest = words - _ANY_SKILL - _ENTITY - _SKILL_QUALIFIERS
    if rest & _LEVEL:
        return Role.LEVEL
    if rest & (_TOTAL | _NUMBER - {"n"}):
        return Role.TOTAL
    if rest and rest <= _MEASURES:
        return Role.NOTE if rest <= _NOTE else Role.ATTRIBUTE
    if all(word.isdigit() for word in rest):
        return Role.SKILLS if words & _SKILLS else Role.SKILL
    return Role.MAYBE_SKILLS


def _measure_role(in_order: list[str], words: set[str]) -> Role:
    rest = words - _ENTITY
    if rest <= _MAYBE_SKILLS and not words & _AGENT:
        return Role.MAYBE_SKILLS
    is_range = sum(map(str.isdigit, words)) == 2  # as `Level 1-5`, unlike `Level 1`
    for role, known, qualifiers in (
        (Role.LEVEL, _LEVEL, {"required", "needed", *["to", "10", *"012345"] * is_range}),
        (Role.WEIGHT, _WEIGHT, set()),
        (Role.TOTAL, _TOTAL, set()),
        (Role.NOTE, _NOTE, set()),
    ):
        if rest & known and rest <= known | qualifiers:
            return role
    counts = in_order[0] in _NUMBER and bool(words & (_ENTITY | _MEASURES))
    if counts or (len(in_order) > 1 and in_order[-1] in _ID | {"count", "number", "date"}):
        return Role.ATTRIBUTE
    if rest - {"required", "needed"} - _NAME <= _MEASURES:
        return Role.ATTRIBUTE
    return Role.UNKNOWN


def entity_named(text: str) -> str | None:
    """`agent` or `task`, if a sheet's name or a heading speaks of only one of them."""
    words = set(words_of(text[:_MAX_HEADING_LENGTH]))
    agents, tasks = bool(words & _AGENT), bool(words & (_TASK | {"requirements"}))
    return None if agents == tasks else "agent" if agents else "task"


def is_total_label(text: str) -> bool:
    """Whether it is like `Total`, `Grand total:` or `Total: 25`, but not `Total rewards`."""
    if not _TOTAL_WITHIN.search(text.lower()):  # nearly every row, and far quicker to tell
        return False
    return role_of(text) is Role.TOTAL or bool(re.match(r"(?i)total\b.*[:(] ?\d", text))
