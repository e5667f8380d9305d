"""A file's bytes, within a limit, and those bytes as text."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from csgtorch.errors import InputError, notices, quoted

MAX_BYTES = 2**28

# UTF-32's marks begin as UTF-16's do, so they come first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# chardetng uses the web's labels, and on the web these stand for Windows's supersets.
_PYTHON_CODECS = {"Shift_JIS": "cp932", "EUC-KR": "cp949", "Big5": "cp950", "GBK": "gb18030"}
_SAMPLE_BYTES = 2**16
# Control characters, and the alternating zeros of UTF-16, both of which are valid UTF-8.
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]|\0[^\0\n]\0[^\0]")


@contextmanager
def error_context(source: object) -> Iterator[None]:
    """Puts the file's name in front of a refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def read_file(path: Path) -> bytes:
    """The content of a file or a pipe. One that is empty or too large is refused."""
    with error_context(path):
        try:
            with path.open("rb") as file:
                content = b"" if path.stat().st_size > MAX_BYTES else file.read(MAX_BYTES + 1)
                too_large = len(content) > MAX_BYTES or (not content and file.read(1))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read it: {getattr(error, 'strerror', error)}") from None
        if too_large:
            raise InputError(f"a file can be at most {MAX_BYTES >> 20} MiB")
        if not content.strip():
            raise InputError("the file is empty")
    return content


def decoded(content: bytes, source: object, encoding: str | None = None) -> str:
    """The text of `content`, with a notice if its encoding had to be guessed.

    A byte-order mark or valid UTF-8 overrides `encoding`, so that one flag can cover two files.
    `source` names the file in messages.
    """
    with error_context(source):
        for mark, marked_encoding in _BYTE_ORDER_MARKS.items():
            if content.startswith(mark):
                return _decode_strictly(content, marked_encoding)
        sample = content[:_SAMPLE_BYTES]
        if len(_BINARY.findall(sample)) > 1 + len(sample) // 100:
            if encoding and codecs.lookup(encoding).name.startswith("utf-16"):
                return _decode_strictly(content, encoding)
            raise InputError(
                "it is not text; give a CSV, TSV, xlsx, ods or JSON file, or, if it is UTF-16 "
                "with no byte-order mark, --encoding utf-16-le or utf-16-be"
            )
        with suppress(UnicodeDecodeError):
            return content.decode("utf-8")
        if encoding:
            return _decode_strictly(content, encoding)
        first_line = next(line for line in content.splitlines() if not line.isascii())
        if "\ufffd" not in first_line.decode("utf-8", "replace"):
            return _decode_strictly(content, "utf-8")  # it mixes encodings: refuse it at that line
        from chardetng_py import detect

        guess = _PYTHON_CODECS.get(label := detect(content), label)
        text = _decode_strictly(content, guess)
    example = re.search(r"\w{0,20}[^\0-\x7f][^\0-@]{0,20}", text)
    notices.warning(
        "%s: not UTF-8, so read as %s. If %s looks wrong, give --encoding.",
        *(source, guess, quoted(example[0] if example else text)),
    )
    return text


def _decode_strictly(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeError as error:
        before = content[: getattr(error, "start", 0)].decode(encoding, "replace")
        line = before.count("\n") + 1
        raise InputError(
            f"line {line} is not {encoding.removesuffix('-sig').upper()} text; "
            "save the file as UTF-8, or give --encoding"
        ) from None
