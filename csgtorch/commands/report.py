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
    algorithms: Annotated[
        list[str] | None,
        Option(
            "--algorithm",
            "-a",
            metavar="LABEL",
            help="Show only these, in this order. A pattern such as 'bde:*' works too. Repeatable.",
        ),
    ] = None,
    rename: Annotated[
        list[str] | None, Option(metavar="LABEL=NAME", help="Show it under that name. Repeatable.")
    ] = None,
    control: Annotated[
        str | None,
        Option(
            metavar="LABEL",
            help="What the result table's marks compare with. By default, the best search.",
        ),
    ] = None,
    ioh: Annotated[
        Path | None, Option(metavar="FOLDER", help="Also export the trials for IOHprofiler.")
    ] = None,
) -> None:
    """Write report.html, with its figures and tables, from what sweeps left in their folders."""
    import csgtorch as csg
    from csgtorch.display.wording import printable
    from csgtorch.errors import notices

    runs = [csg.SavedRun(folder) for folder in folders]
    page = csg.report(
        *runs, out=out, algorithms=algorithms or (), rename=rename or (), control=control, ioh=ioh
    )
    for run in runs:
        if not run.finished:
            done, planned = run.trials_done, run.trials_planned
            notices.warning(f"{run.path} is unfinished: it has {done:,} of {planned:,} trials.")
    print(printable(str(page)))
