"""The one line of a long error from torch, CUDA or Triton that says what went wrong."""

import re

_MAX_CHARACTERS = 300
# By priority. Compilers put source or a summary first, and torch puts advice last.
_CAUSE_PATTERNS = (r"^ptxas.*\b(fatal|error)\s*:|: error:", r"error:|fail|cannot")


def cause_of(error: BaseException) -> str:
    """The type and the relevant line of the error that `error` was raised from, or of itself."""
    while error.__cause__ is not None and str(error.__cause__):
        error = error.__cause__
    # Triton's errors keep their message apart from the source that they quote.
    text = getattr(error, "error_message", None) or str(error)
    lines = [" ".join(line.split()) for line in text.splitlines() if line.strip()]
    if not lines:
        return type(error).__name__
    causes = (line for regex in _CAUSE_PATTERNS for line in lines if re.search(regex, line, re.I))
    return f"{type(error).__name__}: {next(causes, lines[0])[:_MAX_CHARACTERS]}"
