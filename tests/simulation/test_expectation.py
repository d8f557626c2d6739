"""The error that `simulate` expects of a layout."""

import pytest

from support import run


@pytest.mark.long
def test_simulate_tells_what_a_layout_is_worth():
    def ankles(layout):
        line = next(each for each in run("simulate", "--layout", layout).stdout.splitlines() if "Ankles" in each)
        return list(map(float, line.split()[-2:]))

    (exact, worn), (guessed, _) = ankles("vr3,left_foot,right_foot"), ankles("vr3")
    assert exact < worn < guessed
