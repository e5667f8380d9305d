"""Characteristic games from a matrix of members and a vector of values, as shapiq saves them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.errors import InputError, quoted
from csgtorch.files.sheets.options import ReadingOptions
from csgtorch.games.characteristic.game import MAX_AGENTS, CharacteristicGame
from csgtorch.games.characteristic.listing import Listing
from csgtorch.runtime.wording import listed


def game_of_arrays(
    arrays: Mapping[str, NDArray[Any]], name: str | None, options: ReadingOptions
) -> CharacteristicGame:
    """`coalitions` is (k, n) bits, and `values` or `costs` is (k,). Agents count from 0."""
    key = "values" if "values" in arrays else "costs"
    if not {"coalitions", key} <= arrays.keys():
        found = listed(map(quoted, arrays))
        raise InputError(f"a game's arrays are 'coalitions' and 'values', but it has {found}")
    members, values = arrays["coalitions"], arrays[key]
    is_matrix = (
        members.ndim == 2 and members.dtype.kind in "biuf" and members.shape[1] <= MAX_AGENTS
    )
    if not (is_matrix and np.array_equal(members, members != 0)):
        raise InputError("'coalitions' must have a row of 0s and 1s for each coalition")
    if values.shape != members.shape[:1]:
        raise InputError(f"it has {len(members):,} coalitions, but {key} of shape {values.shape}")
    values = values.astype(np.float32) if values.dtype == np.float16 else values
    empty = arrays.get("normalization_value", np.array(0))
    if empty.shape == () and empty.dtype.kind in "iuf" and empty and members.any(axis=1).all():
        members, values = np.pad(members, ((0, 1), (0, 0))), np.append(values, empty)
    agents = np.ravel(arrays.get("player_names", range(members.shape[1]))).tolist()
    if len(agents) != members.shape[1]:
        raise InputError(f"it names {len(agents):,} of its {members.shape[1]:,} agents")
    costs = key == "costs" if options.costs is None else options.costs
    listing = Listing(sparse.csr_array(members != 0), values)
    return CharacteristicGame(agents, listing, name=name, missing=options.missing, costs=costs)
