"""A file's bytes, within a limit, and those bytes as text."""

import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from csgtorch.errors import InputError, notices, quoted

MAX_BYTES = 2**28

_NON_ASCII = re.compile(rb"[\x80-\xff][^\n]*")  # to the end of its line
_SAMPLED_LINES = 2000


@contextmanager
def error_context(source: object) -> Iterator[None]:
    """Puts the file's name in front of a refusal."""
    try:
        yield
    except InputError as error:
        error.args = (f"{source}: {error.args[0]}",)
        raise error from None


def game_name(*paths: Path) -> str | None:
    """The default name of the game in these files."""
    stems = dict.fromkeys(path.stem for path in paths)
    return "+".join(stems).encode(errors="replace").decode().strip() or None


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
    """The text of `content`, with a notice if its code page had to be guessed.

    Unicode overrides `encoding`, so that one flag can cover two files. `source` names the file in
    messages.
    """
    import chardet

    # Many rows of plain ASCII would drown the few that tell the code page. UTF-16 has zeros.
    found = itertools.islice(_NON_ASCII.finditer(content), _SAMPLED_LINES)
    lines = [content[content.rfind(b"\n", 0, one.start()) + 1 : one.end()] for one in found]
    sample = b"\n".join(lines) if lines and b"\0" not in content else content
    era = chardet.EncodingEra.MODERN_WEB
    guess = chardet.detect(sample, encoding_era=era, prefer_superset=True)["encoding"]
    is_unicode = guess is not None and guess.lower().startswith("utf")
    if not (chosen := guess if is_unicode else encoding or guess):
        raise InputError(f"{source}: it is not text; give a CSV, TSV, xlsx, ods or JSON file")
    is_guessed = lines and not (is_unicode or encoding)
    if is_guessed and "\ufffd" not in lines[0].decode(errors="replace"):
        chosen = "utf-8"  # it starts as UTF-8, so it is refused at the line that is not
    try:
        text = content.decode(chosen).removeprefix("\ufeff")
    except UnicodeError as error:
        line = content[: getattr(error, "start", 0)].decode(chosen, "replace").count("\n") + 1
        raise InputError(
            f"{source}: line {line} is not {chosen.upper().removesuffix('-SIG')} text; "
            "save the file as UTF-8, or give --encoding"
        ) from None
    if is_guessed and (word := re.search(r"\w{0,20}[^\0-\x7f][^\0-@]{0,20}", text)):
        message = "%s: not UTF-8, so read as %s. If %s looks wrong, give --encoding."
        notices.warning(message, source, chosen, quoted(word[0]))
    return text
