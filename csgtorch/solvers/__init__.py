"""One game to one answer, with a bound."""
