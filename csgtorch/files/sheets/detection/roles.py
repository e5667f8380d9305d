"""What a heading says that its column holds."""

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
    COUNTER = auto()  # row numbers
    SKILL = auto()  # one skill to a cell
    SKILLS = auto()
    MAYBE_SKILLS = auto()  # skills, if no other column is
    LEVEL = auto()
    WEIGHT = auto()
    TOTAL = auto()
    NOTE = auto()
    DETAIL = auto()  # neither a name nor a skill, however it is filled
    UNKNOWN = auto()


NAMING = frozenset([Role.AGENT, Role.TASK, Role.NAME, Role.FIRST_NAME, Role.LAST_NAME, Role.ID])
LISTING = frozenset([Role.SKILL, Role.SKILLS])
_LONGEST_HEADING = 200


def words_of(heading: str) -> list[str]:
    """In lower case, without accents or bracketed units: `TaskValue (€)` is task, value."""
    text = re.sub(r"\([^()]*\)|\[[^][]*\]", " ", heading)
    text = unicodedata.normalize("NFKD", re.sub("(?<=[a-z])(?=[A-Z])", " ", text)).casefold()
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+|\d+|^#", text)


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(word for entry in text.split() for word in words_of(entry))


_AGENT = _vocabulary(
    """agent agents person persons people employee employees emp staff member members worker
    workers player players expert experts user users student students volunteer volunteers
    candidate candidates consultant consultants contributor participant resource resources robot
    robots sensor sensors who personnel roster crew colleague mitarbeiter mitarbeitende personen
    employé salarié personne empleado persona dipendente funcionário medewerker pracownik
    сотрудник сотрудники 社員 従業員 社員名 员工 직원"""
)
_TASK = _vocabulary(
    """task tasks project projects job jobs shift shifts mission missions assignment assignments
    aufgabe aufgaben projekt projekte projet projets tâche tâches proyecto proyectos tarea tareas
    progetto progetti projeto taak задача задачи проект проекты タスク プロジェクト
    案件 任务 项目"""
)
_NAME = _vocabulary(
    """name names fullname username nom nombre nome naam namn navn имя фио 名前 氏名 姓名 名称
    이름"""
)
_FIRST = _vocabulary("first given firstname forename vorname prénom voornaam imię")
_LAST = _vocabulary(
    "last family lastname surname nachname apellido apellidos cognome achternaam nazwisko фамилия"
)
_ID = _vocabulary("id uid uuid identifier matricule personalnummer 社員番号 工号")
_NUMBER = _vocabulary("# no nr num number n")
_COUNTER = _vocabulary("index idx row line serial sr sl")
_SKILL = _vocabulary(
    """skill competency competence capability ability fähigkeit kompetenz habilidad competencia
    competenza vaardigheid навык スキル スキル名 技能 기술"""
)
_SKILLS = _vocabulary(
    """skills skillset skillsets competencies competences capabilities abilities fähigkeiten
    kenntnisse kompetenzen habilidades competencias competenze vaardigheden umiejętności навыки"""
)
_SKILL_QUALIFIERS = _vocabulary(
    """required needed req name names list set key primary secondary technical tech soft hard core
    main other additional benötigte erforderliche requises requeridas"""
)
_MAYBE_SKILLS = _vocabulary(
    """expertise requirements requirement requires required needs needed qualifications
    qualification certifications tags technologies technology tools tool languages roles
    positions specialties specialities strengths knows anforderungen qualifikationen"""
)
_LEVEL = _vocabulary(
    "level lvl proficiency rating niveau nivel livello stufe poziom уровень レベル 熟練度 等级"
)
_WEIGHT = _vocabulary(
    """weight weights weighting value reward gewicht gewichtung wert poids valeur peso valor valore
    waarde waga вес 重み 权重"""
)
_TOTAL = _vocabulary(
    """total totals subtotal sum average avg mean count summe gesamt gesamtergebnis totale totaal
    somme razem итого всего 合計 総計 合计 总计 합계"""
)
_NOTE = _vocabulary(
    """note notes comment comments remark remarks description category group type bemerkung
    kommentar 備考"""
)
_DETAIL = _vocabulary(
    """department dept division unit team site location city country region floor room title role
    position grade rank seniority status gender sex age year years yrs experience exp tenure date
    due deadline start end duration day days week weeks month months hour hours hrs workload load
    capacity availability available active inactive remote contractor utilization utilisation
    allocation fte headcount head heads size salary wage pay rate cost costs price budget revenue
    profit priority score points effort quantity qty amount zip postcode timestamp fulltime
    parttime abteilung alter standort stunden auslastung anzahl priorität département
    departamento edad 部署 年齢"""
)
_FILLERS = _vocabulary(
    """of the per in at is current min max minimum maximum least most est estimated full part time
    grand overall hourly daily weekly monthly annual eur usd gbp s"""
)
_SKILLS_THAT_SOUND_LIKE_DETAILS = [{"user", "experience"}, {"resource", "allocation"}]
_TOTAL_WITHIN = re.compile("|".join(unicodedata.normalize("NFC", word) for word in _TOTAL))
_MEASURES = _DETAIL | _NOTE | _TOTAL | _LEVEL | _WEIGHT
_ANY_SKILL = _SKILL | _SKILLS
_ENTITY = _AGENT | _TASK


@lru_cache(maxsize=4096)
def role_of(heading: str) -> Role:
    """Every word must fit a role, so that `Cost` is a detail and `Cost accounting` is not."""
    listed = words_of(heading) if len(heading) <= _LONGEST_HEADING else []
    words = set(listed) - _FILLERS
    if not words or words in _SKILLS_THAT_SOUND_LIKE_DETAILS:
        return Role.UNKNOWN
    if words & _ANY_SKILL and names_both_axes(heading):
        return Role.NAME
    if words & _ANY_SKILL:
        return _skill_role(words)
    rest = words - _ENTITY
    if rest - {"team"} <= _NAME | _ID and words & (_NAME | _ENTITY) and not _only_id(rest):
        if "team" in words and not words & _AGENT:
            return Role.DETAIL
        return Role.AGENT if words & _AGENT else Role.TASK if words & _TASK else Role.NAME
    if words & _TASK and rest == {"title"}:
        return Role.TASK
    for role, vocabulary in (Role.FIRST_NAME, _FIRST), (Role.LAST_NAME, _LAST):
        if words & vocabulary and rest <= vocabulary | _NAME:
            return role
    if words <= _NUMBER | _COUNTER:
        return Role.UNKNOWN if words == {"n"} else Role.COUNTER
    if rest <= _ID or (listed[0] in _ENTITY and rest <= _NUMBER | {"code"}):
        return Role.ID
    return _measure_role(listed, words)


def names_both_axes(heading: str) -> bool:
    """As `Name / Skill` in a grid's corner, which people write either way round."""
    halves = [set(words_of(half)) for half in re.split(r"[/\\]", heading)]
    named = any(half and half <= _NAME | _ENTITY for half in halves)
    return named and any(half & _ANY_SKILL for half in halves)


def _only_id(words: set[str]) -> bool:
    return bool(words & _ID) and not words & _NAME


def _skill_role(words: set[str]) -> Role:
    rest = words - _ANY_SKILL - _ENTITY - _SKILL_QUALIFIERS
    if rest & _LEVEL:
        return Role.LEVEL
    if rest & (_TOTAL | _NUMBER - {"n"}):
        return Role.TOTAL
    if rest and rest <= _MEASURES:
        return Role.NOTE if rest <= _NOTE else Role.DETAIL
    if all(word.isdigit() for word in rest):
        return Role.SKILLS if words & _SKILLS else Role.SKILL
    return Role.MAYBE_SKILLS


def _measure_role(listed: list[str], words: set[str]) -> Role:
    rest = words - _ENTITY
    if rest <= _MAYBE_SKILLS and not words & _AGENT:
        return Role.MAYBE_SKILLS
    for role, vocabulary, qualifiers in (
        (Role.LEVEL, _LEVEL, {"required", "needed"}),
        (Role.WEIGHT, _WEIGHT, set()),
        (Role.TOTAL, _TOTAL, set()),
        (Role.NOTE, _NOTE, set()),
    ):
        if rest & vocabulary and rest <= vocabulary | qualifiers:
            return role
    counts = listed[0] in _NUMBER and bool(words & (_ENTITY | _MEASURES))
    if counts or (len(listed) > 1 and listed[-1] in _ID | {"count", "number", "date"}):
        return Role.DETAIL
    if rest - {"required", "needed"} - _NAME <= _MEASURES:
        return Role.DETAIL
    return Role.UNKNOWN


def kind_named(text: str) -> str | None:
    """Whether a sheet's name or a heading speaks of agents or of tasks."""
    words = set(words_of(text[:_LONGEST_HEADING]))
    agents, tasks = bool(words & _AGENT), bool(words & (_TASK | {"requirements"}))
    return None if agents == tasks else "agent" if agents else "task"


def is_totals_label(text: str) -> bool:
    """As `Total`, `Grand total:` or `Total: 25 people`, but not `Total rewards`."""
    if not _TOTAL_WITHIN.search(text.lower()):  # nearly every row, and far quicker to tell
        return False
    return role_of(text) is Role.TOTAL or bool(re.match(r"(?i)total\b.*[:(] ?\d", text))
