"""Hypothesis strategies, apart from the helpers so that the GPU tests run without Hypothesis."""

from hypothesis import strategies as st

import csgtorch as csg

WHOLE_OR_CENTS = st.integers(0, 10**9) | st.integers(0, 999).map(lambda cents: cents / 100)


@st.composite
def small_games(draw, weights=WHOLE_OR_CENTS):
    skills = st.integers(0, draw(st.sampled_from([0, 3, 8, 70])))
    agents = draw(st.lists(st.sets(skills, max_size=60), min_size=1, max_size=8))
    tasks = draw(st.lists(st.sets(skills, min_size=1, max_size=3), min_size=1, max_size=5))
    return csg.SkillGame(
        dict(enumerate(agents)), dict(enumerate(tasks)), [draw(weights) for _ in tasks]
    )
