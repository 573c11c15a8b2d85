import pytest

from tests.in_memory import computed, plan


@pytest.fixture
def compute(tmp_path):
    return lambda *arguments, **settings: computed(plan(*arguments, **settings), tmp_path)
