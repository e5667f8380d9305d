"""`report`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def report(
    folders: Annotated[
        list[Path], Argument(metavar="DIR", help="Run folders. Several are compared.")
    ],
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Where to write. By default the run's folder, or for several, A-vs-B beside them.",
        ),
    ] = None,
) -> None:
    """Write report.html, with its figures and tables, from what sweeps left in their folders."""
    import csgtorch as csg
    from csgtorch.display.text import printable
    from csgtorch.errors import notices

    runs = [csg.SavedRun(folder) for folder in folders]
    page = csg.report(*runs, out=out)
    for run in runs:
        if not run.finished:
            done, planned = run.trials_done, run.trials_planned
            notices.warning(f"{run.path} is unfinished: it has {done:,} of {planned:,} trials.")
    print(printable(str(page)))
