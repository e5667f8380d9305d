"""A file's bytes, within a limit, and those bytes as text."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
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
_CODE_PAGES = [*(f"cp{n}" for n in range(1250, 1258)), "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE_BYTES = 2**16
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19]")
# What other code pages look like when read as Western: runs of accents, or signs inside words.
_SIGN = "[ƒ†‡\u02c6‰\u02dc¡-§©ª¬¯±³¶¹¼-¿÷]"
_NOT_WESTERN = re.compile(
    rf"[^\0-\x7f\xa0]{{3}}|[^\W\d]{_SIGN}[^\W\d]|[£¥¯ƒ][^\W\d]|[^\W\d][³¹¾]|[a-z][À-ÖØ-ÞŠŽŸŒ]"
)


@contextmanager
def blamed_on(source: object) -> Iterator[None]:
    """Puts the file's name in front of a refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def bytes_in(path: Path) -> bytes:
    with blamed_on(path):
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
    """`encoding` serves only for what is not Unicode, so that one flag can cover two files."""
    with blamed_on(source):
        if wide_or_marked := _unicode_form(content):
            return _strictly(content, wide_or_marked)
        sample = content[:_SAMPLE_BYTES]
        if len(_CONTROL_BYTES.findall(sample)) > 1 + len(sample) // 100:
            raise InputError("it is not text; give a CSV, TSV, xlsx, ods or JSON file")
        try:
            return content.decode("utf-8")
        except UnicodeDecodeError as error:
            start = max(content.rfind(b"\n", 0, error.start) + 1, error.start - 200)
        if encoding:
            return _strictly(content, encoding)
        guess = _code_page(content[start : start + _SAMPLE_BYTES], content[:start].isascii())
        text = _strictly(content, guess)
    example = re.search(r"\w{0,20}[^\0-\x7f][^\0-@]{0,20}", text)
    notices.warning(
        "%s: not UTF-8, so read as %s. If %s looks wrong, give --encoding.",
        *(source, guess, quoted(example[0] if example else text)),
    )
    return text


def _unicode_form(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows by the zero half of each ASCII character.
    even, odd = (content[start:4096:2].count(0) for start in (0, 1))
    if max(even, odd) > min(len(content), 4096) / 16 and min(even, odd) * 4 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _strictly(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeError as error:
        before = content[: getattr(error, "start", 0)].decode(encoding, "replace")
        line = before.count("\n") + 1
        raise InputError(
            f"line {line} is not {encoding.removesuffix('-sig').upper()} text; "
            "save the file as UTF-8, or give --encoding"
        ) from None


def _code_page(sample: bytes, ascii_before: bool) -> str:
    """The likeliest encoding of the lines from the first that is not UTF-8."""
    as_utf8 = sample.decode("utf-8", "replace")
    broken = as_utf8.count("\ufffd")
    sound = len(re.findall(r"[^\0-\x7f]", as_utf8)) - broken
    if sound > broken or (not ascii_before and not _is_western(sample) and broken < 4):
        return "utf-8"  # with damage, which decoding will place
    if _is_western(sample):
        # Detectors cannot tell the Latin pages apart from a few accents; this is the commonest.
        return "cp1252" if ascii_before else "utf-8"
    from charset_normalizer import from_bytes

    telling = b"\n".join(line for line in sample.splitlines()[:2000] if not line.isascii())
    best = from_bytes(telling, cp_isolation=[*_CODE_PAGES, "mac_roman"]).best()
    return best.encoding if best else "utf-8"


def _is_western(sample: bytes) -> bool:
    text = sample.decode("cp1252", "replace")
    return "\ufffd" not in text and not _NOT_WESTERN.search(text)
