import pytest

from tests.app.browsing import settled, visiting


@pytest.fixture(scope="session")
def page(browser, server):
    """One tab at a phone's width, for all tests. Each starts by entering a market."""
    with visiting(browser, server) as opened:
        settled(opened)
        yield opened
