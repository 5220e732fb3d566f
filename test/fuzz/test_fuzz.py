import pytest

from campaign import TARGETS, fuzz


@pytest.mark.parametrize("target", TARGETS)
def test_seeds_kept_inputs_and_some_new_ones_do_no_harm(target, tmp_path):
    outcome = fuzz(target, 3, tmp_path, "-seed=1")
    assert outcome.is_clean, outcome.report()
    assert outcome.figure("new_units_added") > 0
