import numpy as np
import pytest

from wvm.study.identifiers import whole_values


@pytest.mark.parametrize("infinite", [np.inf, -np.inf])
@pytest.mark.parametrize("rows_before", [3, 300])
def test_an_infinite_value_is_no_whole_number(infinite, rows_before):
    values = np.arange(rows_before, dtype=float)
    assert whole_values(np.append(values, np.nan)) == rows_before
    assert whole_values(np.append(values, infinite)) == 0
