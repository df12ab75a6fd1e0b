import pytest

# So that a failed check in the shared module shows its values.
pytest.register_assert_rewrite("support")
