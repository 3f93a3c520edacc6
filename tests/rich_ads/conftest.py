import pytest

from mechanisms.rich_ads import optimum


@pytest.fixture(params=["table", "fronts"])
def method(request, monkeypatch):
    if request.param == "fronts":
        monkeypatch.setattr(optimum, "SMALL_TABLE", 0)
        monkeypatch.setattr(optimum, "MAX_CELLS", 0)
