"""Writes the report."""

import base64
import io
import os
import re
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path

import jinja2
import matplotlib.style
from markupsafe import Markup

from csgtorch.display.report import conditions
from csgtorch.display.report.components import (
    Bold,
    Chart,
    Section,
    csv_text,
    latex_text,
    mean_and_tail,
)
from csgtorch.display.report.convergence import convergence_section
from csgtorch.display.report.finding import finding
from csgtorch.display.report.fixed_target import fixed_target_section
from csgtorch.display.report.friedman import friedman_section
from csgtorch.display.report.games import game_section
from csgtorch.display.report.grids import grid_section
from csgtorch.display.report.ranking import ranking_chart, ranking_section
from csgtorch.display.report.result_table import result_section
from csgtorch.display.report.sizes import size_section
from csgtorch.display.report.style import Style
from csgtorch.display.report.times import time_section
from csgtorch.display.wording import printable
from csgtorch.errors import InputError, quoted
from csgtorch.experiments.analysis.comparisons import Comparisons
from csgtorch.experiments.analysis.matching import Renaming, folder_names, only_match
from csgtorch.experiments.analysis.results import Results
from csgtorch.experiments.ioh import check_ioh, write_ioh
from csgtorch.experiments.store.saved_run import SavedRun
from csgtorch.files.output import checked_output, replace_file
from csgtorch.runtime.wording import listed

PAGE = "report.html"

Folder = str | os.PathLike[str] | SavedRun

_LATER_SECTIONS = (
    friedman_section,
    fixed_target_section,
    convergence_section,
    size_section,
    grid_section,
    time_section,
    game_section,
)
_COMPARING_TABLES = "results", "ranking", "comparisons", "friedman", "runtime-ecdf", "ert"
_OURS = b'<meta name="generator" content="csgtorch">'
_LINK = re.compile(rb'href="((?:figures|tables)/[a-z0-9-]+\.(?:png|pdf|csv|tex))"')


def report(
    *folders: Folder,
    out: str | os.PathLike[str] | None = None,
    algorithms: Iterable[str] = (),
    rename: Renaming = (),
    control: str | None = None,
    ioh: str | os.PathLike[str] | None = None,
) -> Path:
    """Writes report.html, figures/ and tables/ from run folders. Several are compared in one page.

    Args:
        folders: paths or `SavedRun`s.
        out: where to write. By default the run's folder, or for several, `a-vs-b` beside the first.
        algorithms: the labels to show, in order, or patterns such as `bde:*`. By default all.
        rename: a mapping from labels to the names to show.
        control: the label or name that the result table's marks compare with. By default the
            search with the smallest mean gap.
        ioh: a folder to export the trials to, in IOHprofiler's format.

    Returns:
        The path of the page.
    """
    runs = _opened(folders)
    page = _checked_page(_default_folder(runs) if out is None else Path(out).expanduser())
    results = Results(runs, algorithms or (), rename or ())
    chosen = None if control is None else only_match(results.methods, control)
    if chosen is not None and not results.games_with_value[chosen]:
        raise InputError(f"{quoted(control)} has no value in any game, so it cannot be the control")
    if ioh is not None:
        check_ioh(results, Path(ioh).expanduser())
        write_ioh(results, Path(ioh).expanduser())
    written: dict[str, bytes] = {}
    lead, sections = "No trial has a value, so there is nothing to show.", [Section("")]
    if results.trials["value"].notna().any():
        style, comparisons = Style(results), Comparisons(results)
        lead, sections = finding(style, comparisons, chosen), _sections(style, comparisons, chosen)
        with matplotlib.style.context(["default", style.settings()]):
            for chart in (chart for section in sections for chart in section.charts):
                written |= _drawn(chart)
    sections.append(conditions.condition_section(results))
    # One paper can hold tables from several reports, and its labels must differ.
    prefix = re.sub(r"[^A-Za-z0-9]+", "-", page.resolve().parent.name).strip("-") or "report"
    for table in (table for section in sections for table in section.tables):
        written[f"tables/{table.name}.csv"] = csv_text(table).encode(errors="backslashreplace")
        for name in table.latex_names:
            written[f"tables/{name}.tex"] = latex_text(table, f"{prefix}:{name}").encode()
    written[PAGE] = _page(results, lead, sections, written).encode()
    _replace_files(page, written)
    return page


def _sections(style: Style, comparisons: Comparisons, control: int | None) -> list[Section]:
    """The first has no title: it is the figure under the finding."""
    sections = [
        Section("", charts=[ranking_chart(style)], notes=list(conditions.notes(style.results))),
        result_section(style, comparisons, control),
        ranking_section(style, comparisons),
        *(section for build in _LATER_SECTIONS if (section := build(style))),
    ]
    qualifications = conditions.qualifications(style.results)
    short = dict(zip(style.results.titles, style.titles, strict=True))
    for table in (table for section in sections for table in section.tables):
        table.rename(short)
        table.caption += qualifications * (table.name.startswith(_COMPARING_TABLES))
    return sections


def _opened(folders: Sequence[Folder]) -> list[SavedRun]:
    if not folders:
        raise InputError("name a run folder to report on")
    runs: dict[Path, SavedRun] = {}
    for folder in folders:
        if not isinstance(folder, str | os.PathLike | SavedRun):
            raise InputError(f"a run folder is a path or a SavedRun, not {quoted(folder)}")
        run = folder if isinstance(folder, SavedRun) else SavedRun(folder)
        runs.setdefault(run.path.resolve(), run)
    return list(runs.values())


def _default_folder(runs: Sequence[SavedRun]) -> Path:
    if len(runs) == 1:
        return runs[0].path
    names = [
        name.replace("/", "-").encode()[-60:].decode(errors="ignore") for name in folder_names(runs)
    ]
    if len(names) > 3:
        names = [*names[:2], f"{len(names) - 2}-more"]
    return runs[0].path.resolve().parent / "-vs-".join(names)


def _checked_page(folder: Path) -> Path:
    page = checked_output(folder / PAGE, (), [".html"])
    if page.exists() and _OURS not in page.read_bytes():
        raise InputError(
            f"{page} is not a csgtorch report, and would be lost; move it, or use --out"
        )
    for name in "figures", "tables":
        checked_output(folder / name / PAGE, (), [".html"])
    return page


def _drawn(chart: Chart) -> dict[str, bytes]:
    figure, drawn = chart.draw(), {}
    for suffix, metadata in ("png", None), ("pdf", {"CreationDate": None}):
        figure.savefig(image := io.BytesIO(), format=suffix, metadata=metadata)
        figure.set_layout_engine("none")  # it is laid out now, and that is the slow part
        drawn[f"figures/{chart.name}.{suffix}"] = image.getvalue()
    return drawn


def _page(
    results: Results, lead: str, sections: Sequence[Section], written: dict[str, bytes]
) -> str:
    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
    )
    environment.tests["bold"] = lambda cell: isinstance(cell, Bold)
    template = files(__package__).joinpath("page.html").read_text("utf-8")
    return environment.from_string(template).render(
        title=f"Report on {listed(folder_names(results.runs))}",
        headline=conditions.headline(results),
        warnings=list(conditions.warnings(results)),
        finding=lead,
        sections=sections,
        mean_and_tail=mean_and_tail,
        images={
            Path(name).stem: base64.b64encode(image).decode()
            for name, image in written.items()
            if name.endswith(".png")
        },
    )


def _replace_files(page: Path, written: dict[str, bytes]) -> None:
    """What the last page linked to and this one does not is stale. Other files are the user's."""
    earlier = _LINK.findall(page.read_bytes()) if page.exists() else []
    for name, content in written.items():
        replace_file(page.parent / name, content, durable=False)  # it can be written again
    for name in {link.decode() for link in earlier} - set(written):
        (page.parent / name).unlink(missing_ok=True)
