"""Small markets whose answers were worked out independently."""

import json
from pathlib import Path

import pytest

import mechanisms
from tests.support import assert_reply

CASES = [
    pytest.param(case, id=f"{path.stem}: {case['name']}")
    for path in sorted((Path(__file__).parent / "cases").glob("*.json"))
    for case in json.loads(path.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize("case", CASES)
def test_worked_case(case):
    _, route, *name = case["path"].split("/")
    call = getattr(mechanisms, {"auctions": "run", "designs": "design", "audits": "audit"}.get(route, "compare"))
    if case["expect"].get("status") == 422:
        with pytest.raises(mechanisms.RequestError) as caught:
            call(*name, case["request"])
        assert case["expect"].get("mentions", "") in repr(caught.value.detail)
    else:
        assert_reply(call(*name, case["request"]).to_dict(), case["expect"])
