"""The one line of a long error from torch, CUDA or Triton that says what went wrong."""

import re

_MAX_CHARACTERS = 300
# In order of trust. Compilers put source or a summary first, and torch puts advice last.
_TELLING_LINES = (r"^ptxas.*\b(fatal|error)\s*:|: error:", r"error:|fail|cannot")


def cause_of(error: BaseException) -> str:
    """The type and the telling line of the error that `error` was raised from, or of itself."""
    while error.__cause__ is not None and str(error.__cause__):
        error = error.__cause__
    # Triton's errors keep their message apart from the source that they quote.
    text = getattr(error, "error_message", None) or str(error)
    lines = [" ".join(line.split()) for line in text.splitlines() if line.strip()]
    if not lines:
        return type(error).__name__
    telling = (line for sign in _TELLING_LINES for line in lines if re.search(sign, line, re.I))
    return f"{type(error).__name__}: {next(telling, lines[0])[:_MAX_CHARACTERS]}"
