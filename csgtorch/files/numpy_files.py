"""NumPy's `.npy` and `.npz` files, with a plain message for one that is damaged."""

import io
import re
import zipfile
import zlib
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib.format import MAGIC_PREFIX
from numpy.typing import NDArray

from csgtorch.errors import InputError

MAX_UNPACKED_BYTES = 2**30

_ERRORS = (ValueError, EOFError, OSError, MemoryError, TokenError)


def is_npy(content: bytes) -> bool:
    return content.startswith(MAGIC_PREFIX)


def is_npz(content: bytes) -> bool:
    """Whether it is a zip archive whose first part is an array."""
    return bool(re.match(rb"(?s)PK\x03\x04.{26}[^\0]{1,200}?\.npy", content))


def npy_array(*source: Any) -> NDArray[Any]:
    """`np.load` of one array."""
    try:
        return np.load(*source)
    except _ERRORS:
        raise InputError("it is not a whole .npy file of numbers") from None


def npz_arrays(content: bytes) -> dict[str, NDArray[Any]]:
    """Each array, by its name."""
    try:
        with np.load(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.zip.infolist()) <= MAX_UNPACKED_BYTES:
                return {name: np.asarray(archive[name]) for name in archive}
    except (*_ERRORS, zipfile.BadZipFile, zlib.error, RuntimeError):
        raise InputError("it is not a whole .npz file of numbers and text") from None
    raise InputError(f"a .npz file can unpack to at most {MAX_UNPACKED_BYTES >> 30} GiB")
