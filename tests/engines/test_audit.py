"""A quick version of benchmarks/audit."""

import pytest
from audit.trials import KINDS, judge


@pytest.mark.parametrize("first", range(0, 30, len(KINDS)))
def test_every_number_is_right_to_its_stated_error_or_warns(first):
    verdicts = [judge(seed=2, index=index) for index in range(first, first + len(KINDS))]
    assert [verdict for verdict in verdicts if verdict.silently_wrong] == []
    assert sum(bool(verdict.warnings) for verdict in verdicts) <= 1
    assert all(verdict.checked >= 5 for verdict in verdicts)
