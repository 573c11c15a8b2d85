import pytest

from tests.conftest import require_program
from tests.report.browser import open_browser


@pytest.fixture(scope="module")
def chromium():
    with open_browser(require_program("chromium")) as browser:
        yield browser


@pytest.fixture
def browser(chromium):
    yield chromium
    assert chromium.problems() == []
