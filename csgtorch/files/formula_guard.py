"""A leading apostrophe, so that a spreadsheet does not run a CSV cell as a formula."""

import re

# An apostrophe is itself guarded, so that removing one always gives the text back.
_NEEDS_GUARD = re.compile(r"['\t\r]|\s*[-=+@]")


def guarded(text: str) -> str:
    return f"'{text}" if _NEEDS_GUARD.match(text) else text


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _NEEDS_GUARD.match(cell, 1) else cell
