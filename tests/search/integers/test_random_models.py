"""A few of the enumerated models that `make check-verdicts` solves thousands of."""

import pytest

from benchmarks.random_models import trial

HIDDEN_CONSTANT = 455  # a penalty for not serving, beside a constant and a far bound


@pytest.mark.parametrize("seed", [*range(45), HIDDEN_CONSTANT])
def test_no_verdict_is_false_and_a_convex_model_keeps_its_proof(seed):
    result = trial(seed)
    assert (result["faults"], result["missed"]) == ([], 0)
    assert all(result["claims"]) or result["kind"] not in ("linear", "convex")
