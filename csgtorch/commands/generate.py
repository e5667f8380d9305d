"""`generate`"""

from pathlib import Path
from typing import Annotated

import typer

from csgtorch.commands.game_arguments import DISTRIBUTIONS
from csgtorch.errors import InputError
from csgtorch.files.sheets.options import CHOICES


def generate(
    n: Annotated[int, typer.Option("-n", help="Agents.")] = 30,
    m: Annotated[int, typer.Option("-m", help="Tasks.")] = 2,
    r: Annotated[int, typer.Option("-r", help="Skills.")] = 5,
    density: Annotated[float, typer.Option(help="The chance of each skill bit, or edge.")] = 0.5,
    seed: Annotated[int, typer.Option(help="The same as sweep's --game-seed.")] = 0,
    instance: Annotated[int, typer.Option(help="Which of a sweep's --instances.")] = 0,
    kind: Annotated[
        str,
        typer.Option(metavar="|".join(CHOICES["kind"]), help="-m and -r are for the first two."),
    ] = "skill",
    threshold: Annotated[
        float | None, typer.Option("--threshold", "--quota", help="What a coalition needs to win.")
    ] = None,
    distribution: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"For --kind characteristic: {DISTRIBUTIONS}")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A new file.  [default: standard output]")
    ] = None,
) -> None:
    """Write a random game as JSON."""
    from csgtorch.files.game_file import game_text
    from csgtorch.games.generators import GeneratorOptions, random_game_of

    options = GeneratorOptions(n, m, r, density, seed, instance, threshold, distribution)
    text = game_text(random_game_of(kind, options))
    if out is None:
        print(text, end="")
        return
    try:
        if out.is_file() and out.read_bytes() not in (b"", text.encode()):
            raise InputError(f"{out} holds something else; remove it or choose another --out")
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(text.encode())
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
