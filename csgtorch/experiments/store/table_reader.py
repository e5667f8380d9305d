"""Streams the complete rows of a run folder's tables, which may be truncated anywhere."""

import io
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from csgtorch.engine.per_game import Pair
from csgtorch.errors import InputError, quoted, unknown
from csgtorch.experiments.store.tables import HEADERS
from csgtorch.files.output import unguarded

if TYPE_CHECKING:
    import pandas as pd

BLOCK_BYTES = 2**22
TRIAL_KEY = ("game", "algorithm", "trial")

_COUNTS = ("instance", "n", "m", "r", "trial", "start", "trials")
_NEWLINE, _QUOTE = b'\n"'

# Some rows, and the offset in the file at which each ends.
Chunk = tuple["pd.DataFrame", NDArray[np.int64]]


def modified_error(path: Path, how: str) -> InputError:
    return InputError(f"{path} is not as the sweep wrote it: {how}")


def file_size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0


class TableReader:
    """One table, up to the size that it had when this was made."""

    def __init__(self, path: Path, size: int, manifest: Mapping[str, Any]) -> None:
        self.path, self.size, self.header = path, size, HEADERS[path.name]
        self.whole_rows = 0  # the bytes that are known to end with a row
        self.columns = self.header.decode().strip().split(",")
        self.has_baselines = any(one.get("baseline") for one in manifest["algorithms"])
        self.names = {
            "game": [game["name"] for game in manifest["games"]],
            "algorithm": [algorithm["label"] for algorithm in manifest["algorithms"]],
        }

    def first_row(self) -> int:
        """The offset after the header, or 0 if not even that was written."""
        line = self.bytes_at(0, len(self.header) + 1)
        for header in self.header, self.header.replace(b"\n", b"\r\n"):
            if line.startswith(header):
                return len(header)
        if not self.header.startswith(line):
            raise modified_error(self.path, "its first line is not the header")
        return 0

    def bytes_at(self, start: int, count: int) -> bytes:
        if start >= self.size:
            return b""
        with self.path.open("rb") as file:
            file.seek(start)
            return file.read(min(count, self.size - start))

    def zeros(self) -> tuple[int, bool]:
        """The offset of the first zero byte, or else the size; and whether any text follows."""
        first = self.size
        for start in range(0, self.size, BLOCK_BYTES):
            block = self.bytes_at(start, BLOCK_BYTES)
            if start < first and (found := block.find(b"\0")) >= 0:
                first, block = start + found, block[found:]
            if first < self.size and block.strip(b"\0"):
                return first, True
        return first, False

    def chunks(self, columns: Sequence[str], start: int | None = None) -> Iterator[Chunk]:
        """The rows from an offset on, or all of them. A half-written last row is left out."""
        block_size, start = BLOCK_BYTES, self.first_row() if start is None else start
        while start:
            block = self.bytes_at(start, block_size)
            ends = _row_ends(block)
            if len(ends):
                yield self._parsed(block[: ends[-1]], columns, len(ends)), start + ends
                start += int(ends[-1])
            elif len(block) < block_size:
                if start < self.whole_rows:
                    raise modified_error(self.path, f"the row after byte {start} never ends")
                return
            else:
                block_size *= 2

    def trace_chunks(self, columns: Sequence[str], start: int | None = None) -> Iterator[Chunk]:
        """As `chunks`, but a trial's rows are never divided between two."""
        import pandas as pd

        carry: Chunk | None = None
        for frame, ends in self.chunks(list(dict.fromkeys([*columns, *TRIAL_KEY])), start):
            if carry is not None:
                frame = pd.concat([carry[0], frame], ignore_index=True)
                ends = np.concatenate([carry[1], ends])
            last_trace = int(np.append(-1, last_rows(frame))[-2]) + 1
            if last_trace:
                yield frame.iloc[:last_trace][list(columns)], ends[:last_trace]
            carry = frame.iloc[last_trace:].reset_index(drop=True), ends[last_trace:]
        if carry is not None:
            yield carry[0][list(columns)], carry[1]

    def without(self, pairs: Collection[Pair]) -> Iterator[bytes]:
        """The table's text, less the rows of some games and algorithms."""
        import pandas as pd

        start = self.first_row()
        yield self.bytes_at(0, start)
        for frame, ends in self.chunks(TRIAL_KEY[:2], start):
            text = np.frombuffer(self.bytes_at(start, int(ends[-1]) - start), np.uint8)
            dropped = pd.MultiIndex.from_frame(frame).isin(pairs)
            yield text[~np.repeat(dropped, np.diff(ends, prepend=start))].tobytes()
            start = int(ends[-1])

    def frame(self, columns: Sequence[str] | None = None) -> "pd.DataFrame":
        """The whole table, with names as text."""
        import pandas as pd

        columns = self.checked_columns(columns)
        frames = [frame for frame, _ in self.chunks(columns)] or [self._parsed(b"", columns, 0)]
        frame = pd.concat(frames, ignore_index=True)
        return frame.astype({name: str for name in self.names if name in frame})

    def checked_columns(self, columns: Sequence[str] | None) -> list[str]:
        """The columns that were asked for, or all of them for None. Unknown ones are refused."""
        chosen = [columns] if isinstance(columns, str) else list(columns or self.columns)
        for column in chosen:
            if column not in self.columns:
                raise unknown(f"column of {self.path.name}", column, self.columns)
        return chosen

    def _parsed(self, rows: bytes, columns: Sequence[str], count: int) -> "pd.DataFrame":
        import pandas as pd

        # Through text, so that names such as NA and 007 stay as they are, and so that floats
        # keep their last digit whichever parser this pandas has.
        kinds = {name: "int64" if name in _COUNTS else "object" for name in columns}
        try:
            frame = pd.read_csv(
                io.BytesIO(self.header + rows),
                usecols=columns,
                dtype=kinds,
                na_filter=False,
                index_col=False,
                low_memory=False,
            )
            if len(frame) != count:
                raise ValueError("it has a blank or broken line")
            return pd.DataFrame({name: self._converted(name, frame[name]) for name in columns})
        except (ValueError, OverflowError) as error:
            raise modified_error(self.path, str(error).strip()) from None

    def _converted(self, column: str, cells: "pd.Series") -> Any:
        import pandas as pd

        if column in _COUNTS:
            return cells
        if column in ("status", "partition"):
            return cells.astype(str)
        if column == "optimal":
            return cells == "true"
        codes, texts = pd.factorize(cells.to_numpy())
        if column in self.names:
            known = pd.Index(self.names[column], dtype=str)
            places = known.get_indexer(pd.Index(list(map(unguarded, texts)), dtype=str))
            if (places < 0).any():
                raise ValueError(f"the manifest has no {column} {quoted(texts[places.argmin()])}")
            return pd.Categorical.from_codes(places[codes], known)
        numbers = np.array([float(text or "nan") for text in texts])[codes]
        if column == "evaluations":
            return pd.Series(numbers).astype("Int64" if self.has_baselines else "int64")
        return numbers


def trial_keys(frame: "pd.DataFrame") -> NDArray[np.int64]:
    """(rows, 3) numbers, equal where two rows are of one trial."""
    codes = frame["game"].cat.codes, frame["algorithm"].cat.codes
    return np.stack([*codes, frame["trial"]], axis=1)


def last_rows(frame: "pd.DataFrame") -> NDArray[np.int64]:
    """The index of each trial's last row."""
    changes = np.diff(trial_keys(frame), axis=0).any(axis=1)
    return np.flatnonzero(np.append(changes, True))


def _row_ends(block: bytes) -> NDArray[np.int64]:
    """A newline between quotes is part of a name."""
    characters = np.frombuffer(block, np.uint8)
    newlines, quotes = np.flatnonzero(characters == _NEWLINE), np.flatnonzero(characters == _QUOTE)
    return newlines[np.searchsorted(quotes, newlines) % 2 == 0] + 1
