"""A pandas frame as a sheet."""

import json
import sys
from typing import Any

import numpy as np

from csgtorch.files.file_text import error_context
from csgtorch.files.sheets.sheet import Sheet, StoredNumber, cell_text, check_extent


def is_frame(given: object) -> bool:
    pandas = sys.modules.get("pandas")  # whoever holds a frame has imported it
    return pandas is not None and isinstance(given, pandas.DataFrame)


def sheet_of_frame(frame: Any, source: str) -> Sheet:
    """Its index leads, as in a saved file; one that only numbers the rows comes last."""
    with error_context(source):
        check_extent(len(frame), frame.shape[1])
    columns = [
        [_text(heading[-1] if isinstance(heading, tuple) else heading), *_texts(values)]
        for heading, values in frame.items()
    ]
    for level, name in enumerate(frame.index.names):
        labels = frame.index.get_level_values(level)
        if name is None and labels.dtype.kind in "iu":
            columns.append(["index", *_texts(labels)])
        else:
            columns.insert(level, ["name" if name is None else _text(name), *_texts(labels)])
    return Sheet(source, [list(row) for row in zip(*columns, strict=True)], is_frame=True)


def _texts(values: Any) -> list[str]:
    pairs = zip(values.to_numpy(), np.asarray(values.isna()).tolist(), strict=True)
    return ["" if missing else _text(value) for value, missing in pairs]


def _text(value: Any) -> str:
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        items = [cell_text(item) for item in value if item is not None]
        return json.dumps(sorted(items) if isinstance(value, set | frozenset) else items)
    if isinstance(value, np.floating):  # by its own shortest digits: float32's 0.1 stays 0.1
        return StoredNumber(cell_text(float(str(value))))
    return cell_text(bool(value) if isinstance(value, np.bool_) else value)
