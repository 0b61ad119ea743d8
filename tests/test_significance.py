"""The levels of several tests at once."""

import pytest

from wvm.significance import levels


def test_corrections():
    p_values = [0.06, 0.01, 0.07, 0.03]
    assert levels(p_values, 0.1, "none") == [0.1] * 4
    assert levels(p_values, 0.1, "bonferroni") == [0.025] * 4
    # 0.07 would pass at 0.1, but Holm has stopped at 0.06.
    assert levels(p_values, 0.1, "holm") == pytest.approx([0.05, 0.025, 0.05, 0.1 / 3])
