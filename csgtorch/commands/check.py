"""`check`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

_MOST_FAULTS = 20


def check(
    game: Annotated[Path, Argument(metavar="GAME", help="A game file.")],
    solution: Annotated[Path, Option(metavar="FILE", help="What solve wrote.")],
) -> None:
    """Work out a solution file's value again. Exits with 1 if anything in it is wrong."""
    import csgtorch as csg
    from csgtorch.display.text import number_text, printable
    from csgtorch.files.solution_file import read_claim
    from csgtorch.games.claims import verify

    verdict = verify(csg.load(game), read_claim(solution))
    for fault in verdict.faults[:_MOST_FAULTS]:
        print(f"Wrong: {printable(fault)}.")
    if len(verdict.faults) > _MOST_FAULTS:
        print(f"There are {len(verdict.faults) - _MOST_FAULTS:,} more faults.")
    if verdict.solution is not None:
        start = "The" if verdict.faults else "Correct. The"
        print(f"{start} partition's value is {number_text(verdict.solution.value)}.")
    if verdict.faults:
        raise Exit(1)
