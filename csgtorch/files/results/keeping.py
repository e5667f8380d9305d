"""The assignments that `assign --keep` fixes."""

from pathlib import Path

from csgtorch.errors import InputError, notices, quoted
from csgtorch.files.file_text import error_context
from csgtorch.files.results.reading import match_names, read_claim
from csgtorch.files.sheets.options import ReadingOptions
from csgtorch.games.claims import placement_faults
from csgtorch.games.skill_game import SkillGame


def fixed_assignments(
    path: Path,
    game: SkillGame,
    reading: ReadingOptions,
    size_column: str | None,
    max_size: int | None,
) -> dict[str, str]:
    """Each placed agent's task. The size rules are this run's, to warn of any that it drops."""
    claim = read_claim(path, reading.encoding)
    if claim.is_assignment is False:
        raise InputError(f"{path} holds teams without tasks; --keep needs what assign wrote")
    with error_context(path):
        claim = match_names(claim, game.agents, game.tasks)
    # Someone who has since left, and was on no task, is no reason to stop.
    placed = [one for one in claim.coalitions if one.task]
    claim = claim._replace(is_assignment=True, coalitions=placed)
    for fault in placement_faults(game, claim):
        raise InputError(f"{path}: {fault}")
    for flag, stored, given in [
        ("--size-column", claim.size_column, size_column),
        ("--max-size", claim.max_size, max_size),
    ]:
        if stored is not None and given is None:
            notices.warning(
                "%s was made with %s %s, which this run lacks.", path, flag, quoted(stored)
            )
    kept = {agent: str(one.task) for one in claim.coalitions for agent in one.agents}
    notices.warning("%s: placements kept: %d.", path, len(kept))
    return kept
