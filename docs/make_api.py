"""Writes api.md from the package's docstrings: python -m docs.make_api"""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import csgtorch as csg

PAGE = Path(__file__).with_name("api.md")
TOPICS = {
    "Games": """SkillGame CharacteristicGame GraphGame VotingGame ThresholdGame FlowGame
        FunctionGame Game random_game random_games skill_games load save register_kind""",
    "Experiments": "run Trials grid sweep SavedRun report",
    "Searches": """Algorithm Step initial_partitions neighbours BPSO BDE RandomSearch Anneal GA Tabu
        ACO Memetic GRASP""",
    "Tensor ops": """random_individuals repair_columns repair_rows fitness repair_and_evaluate
        encode decode""",
    "Solvers": "solve Solution Coalition smallest Smallest assign Assignment payoffs Payoffs",
    "Errors": "InputError Interrupted",
}
# Members that only the package calls.
_LEFT_OUT = """for_a_batch rows_for lower_limits search_error relative_search_error table_from call
    calls_user_code coalitions_at_once stored_table exact_table ledger game_of outcomes"""
_HEADER = """# API reference

Every public name of `import csgtorch as csg`. This page is generated from the docstrings by
`python -m docs.make_api`. The [README](../README.md#docs) lists the guides, which have examples.
"""


def page() -> str:
    parts = [_HEADER]
    for topic, names in TOPICS.items():
        parts.append(f"- **{topic}:** " + ", ".join(f"[{x}](#{_anchor(x)})" for x in names.split()))
    for topic, names in TOPICS.items():
        parts.append(f"\n## {topic}")
        for name in names.split():
            parts += _entry(name, getattr(csg, name))
    return "\n".join(parts) + "\n"


def _title(name: str) -> str:
    return f"class {name}" if name[0].isupper() else f"function {name}"


def _anchor(name: str) -> str:
    return _title(name).lower().replace(" ", "-")


def _entry(name: str, thing: Any) -> Iterator[str]:
    yield f"\n### {_title(name)}\n"
    if not (inspect.isclass(thing) and issubclass(thing, BaseException)):
        yield f"`csg.{name}{_signature(thing)}`\n"
    if bases := [
        one.__name__ for one in getattr(thing, "__mro__", ())[1:] if one.__name__ in csg.__all__
    ]:
        yield f"Extends [{bases[0]}](#{_anchor(bases[0])}).\n"
    yield _markdown(inspect.cleandoc(thing.__doc__))
    if inspect.isclass(thing) and (members := list(_members(thing))):
        yield "\n| member | gives or does |\n| --- | --- |"
        yield from members


def _members(kind: type) -> Iterator[str]:
    for name, member in vars(kind).items():
        is_method = inspect.isfunction(member)
        if name.startswith("_") or name in _LEFT_OUT.split():
            continue
        if (is_method or isinstance(member, property | cached_property)) and member.__doc__:
            text = " ".join(member.__doc__.replace("Args:", "").split()).replace("|", r"\|")
            yield f"| `{name}{_signature(member) if is_method else ''}` | {text} |"


def _signature(thing: Any) -> str:
    """Without annotations, whose text differs between versions of Python."""
    found = inspect.signature(thing)
    parameters = [
        x.replace(annotation=x.empty) for x in found.parameters.values() if x.name != "self"
    ]
    return str(inspect.Signature(parameters))


def _markdown(docstring: str) -> str:
    """Turns the sections of a Google-style docstring into lists."""
    text = re.sub(r"\n {8}\s*", " ", docstring)
    text = re.sub(r"(?m)^(Returns|Raises):\n {4}", r"**\1** ", text)
    text = re.sub(r"(?m)^(?:Args|Attributes):\n", "", text)
    text = re.sub(r"(?m)^ {4}([\w*, ]+): ", r"- `\1`: ", text)
    return re.sub(r"\n {4}", " ", text)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
