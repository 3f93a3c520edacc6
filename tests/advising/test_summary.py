"""The sentence that closes a comparison."""

from dataclasses import replace

import pytest

import mechanisms
from mechanisms.advising.summary import percent, verdict
from mechanisms.catalogue import CATALOGUE
from mechanisms.comparing.report import RefusedRun, RunResponse
from mechanisms.core.reply.outcome import Notice

NAME = "position-stream"
UNSETTLED = RunResponse(1, 0.1, False, [])


@pytest.fixture(scope="module")
def run():
    (plain,) = mechanisms.compare({"market": CATALOGUE[NAME].example, "runs": [{"mechanism": NAME}]}).runs

    def made(label, revenue, margin=None, **more):
        if not isinstance(label, str):
            label, more["options"] = f"{NAME} reserve={label}", {"reserve": label}
        return replace(
            plain, **{"label": label, "revenue": revenue, "gain": revenue / 100 - 1, "margin": margin} | more
        )

    return made


def test_the_winner_and_what_makes_it_doubtful(run):
    today, refused = run("today", 100, 0), RefusedRun("bad", NAME, {}, [])
    lead = "A floor of 0.60 earns 16% more than today, give or take 4%"
    luck, stays = "is within the margin.", "No other run earns more than today"
    floor, small = run(0.6, 116, 0.04), run("new", 101.5, 0.02)
    for runs, best, said in [
        ([today, run(0.6, 116, 0.04)], 1, f"{lead}."),
        ([today, run(0.8, 115, 0.1), floor], 2, f"{lead}, but its lead over a floor of 0.80 {luck}"),
        ([today, run(0.6, 116, 0.04, response=UNSETTLED)], 1, f"{lead}, but it is unsettled."),
        ([replace(today, response=UNSETTLED), run(0.6, 116, 0.04)], 1, f"{lead}, but today is unsettled."),
        ([today, run(0.6, 116, 0.04, warnings=[Notice("poor_fit", "")])], 1, f"{lead}; see the warning poor_fit."),
        ([today, small], 1, "Nothing clearly beats today: new earns 1.5% more, which is within the margin of 2%."),
        ([today, run("a", 110), run("b", 110)], 1, "a earns 10% more than today, tied with b."),
        ([today, run("a", 100, 0), run("b", 80, 0.1), run("c", 900, fair=False)], 0, f"{stays}."),
        ([today, run("a", 99, 0.02)], 0, f"{stays}, but its lead over a {luck}"),
        ([refused, run("a", 1, gain=None), run("b", 2, gain=None)], 2, "Of the ranked runs, b earns most."),
        ([run("a", 0, gain=None), run("b", 0, gain=None)], None, "No ranked run earns anything, so none is best."),
        ([today, refused], None, "Only today can be ranked, so nothing is compared."),
        ([refused], None, "No run can be ranked, so nothing is compared."),
    ]:
        assert verdict(runs) == (said, best)


def test_a_small_share_is_never_called_nothing():
    shares = [0, 1e-7, 0.0004, 0.035, 0.0996, 0.164, -0.012, 25]
    assert list(map(percent, shares)) == ["0%", "under 0.01%", "0.04%", "3.5%", "10%", "16%", "-1.2%", "2,500%"]
    assert percent(0.042527) == "4.3%"  # Rounded once, as the tables round it.
