"""Reads a run folder."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from csgtorch.errors import InputError
from csgtorch.experiments.manifest import FORMAT_VERSION
from csgtorch.experiments.tables import name_in

if TYPE_CHECKING:
    import pandas as pd

_NAMES = ("game", "algorithm")
_TEXT = ("status", "partition")
_COUNTS = ("instance", "n", "m", "r", "trial", "trials", "evaluations")


class SavedRun:
    """A sweep's folder. Its tables are read when they are asked for."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.manifest = read_manifest(self.path)

    def __repr__(self) -> str:
        return f"SavedRun({str(self.path)!r})"

    def to_frame(self) -> "pd.DataFrame":
        """trials.csv"""
        return self._table("trials.csv")

    def traces(self) -> "pd.DataFrame":
        """traces.csv"""
        return self._table("traces.csv")

    def summary(self) -> "pd.DataFrame":
        """summary.csv"""
        return self._table("summary.csv")

    def _table(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        # Read as text, so that names such as NA and 007 stay as they are, and so that floats
        # keep their last digit whichever parser this pandas has.
        table = pd.read_csv(self.path / name, dtype=str, keep_default_na=False)
        for column, cells in table.items():
            if column in _NAMES:
                table[column] = cells.map(name_in)
            elif column in _COUNTS:
                table[column] = cells.astype("int64")
            elif column not in _TEXT:
                table[column] = cells.replace("", "nan").astype("float64")
        return table


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / "manifest.json").read_bytes())
        version = int(manifest["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder} is not a run folder: it has no readable manifest.json"
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} is in format {version}, and this csgtorch knows up to {FORMAT_VERSION}; "
            "upgrade csgtorch to open it"
        )
    return manifest
