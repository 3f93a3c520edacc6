"""A whole comparison: its runs side by side, each with its gain over the first and the margin of that gain."""

from functools import partial
from itertools import chain, islice

from mechanisms.advising import logged
from mechanisms.advising.margins import gain_of, margin_of, shares_won
from mechanisms.advising.planning import plan_comparison
from mechanisms.advising.summary import verdict
from mechanisms.advising.traffic import Traffic
from mechanisms.comparing.report import ClearedRun, Comparison, RefusedRun
from mechanisms.comparing.request import ComparisonRequest
from mechanisms.comparing.running import PreparedRun, finish, refused, revenue_of
from mechanisms.comparing.spreading import Call, Task, side_by_side
from mechanisms.core.errors import RequestError
from mechanisms.core.progress import counted, run_receiver
from mechanisms.core.reply.outcome import Notice
from mechanisms.core.request.validation import validate

Revenues = list[float | None]
"""A run's, in each split's two halves in turn. None where a half was refused."""


def compare(request: object) -> Comparison:
    asked = validate(ComparisonRequest, request)
    plan = plan_comparison(asked)
    log = plan.traffic[0] if asked.logged else None
    if log:
        log.at_values(asked.goal)  # Once, before the runs that all start from it.
    tasks = list(map(partial(_tasks, asked.splits), plan.runs, plan.traffic))
    runs: list[ClearedRun | RefusedRun] = []
    in_halves: list[Revenues] = []
    doubts: list[Notice] = []
    with side_by_side(list(chain.from_iterable(tasks))) as results:
        in_order = iter(results)
        for prepared, own_tasks in counted(list(zip(plan.runs, tasks, strict=True)), "runs"):
            run, revenues = _collected(prepared, list(islice(in_order, len(own_tasks))))
            runs.append(run)
            in_halves.append(revenues)
            if isinstance(run, ClearedRun):
                if log and asked.goal and run is runs[0]:
                    doubts = logged.doubts(log, run, asked.goal)
                run.warnings += doubts
                _add_gain(run, revenues, runs[0], in_halves[0])
            run_receiver.get()(run)
    halved = [(run, own) for run, own in zip(runs, in_halves, strict=True) if own and isinstance(run, ClearedRun)]
    for (run, _), share in zip(halved, shares_won([own for _, own in halved]), strict=True):
        run.best_in = share
    return Comparison(plan.release, plan.seed, runs, asked.swept, *verdict(runs))


def _tasks(splits: int, run: PreparedRun | RefusedRun, traffic: Traffic | None) -> list[Task]:
    """The run on the whole traffic, and then on each split's halves."""
    if isinstance(run, RefusedRun):
        return []
    if traffic is None:
        return [Task(partial(finish, run), run.releases_the_gil)]
    calls: list[Call] = [partial(logged.finish_on, traffic, run)]
    calls += [partial(_revenues_in_halves, traffic, run, split) for split in range(splits * run.is_fair)]
    return [Task(work, run.releases_the_gil) for work in calls]


def _revenues_in_halves(traffic: Traffic, run: PreparedRun, split: int) -> Revenues:
    try:
        return [
            revenue_of(run.on(half.at_values(run.goal), seed=half.market.seed, benchmark=False))
            for half in traffic.halves(split)
        ]
    except RequestError:  # As when half of a budget is too small a number.
        return [None, None]


def _collected(run: PreparedRun | RefusedRun, results: list[Call]) -> tuple[ClearedRun | RefusedRun, Revenues]:
    """Waits for the results of the run's tasks."""
    if isinstance(run, RefusedRun):
        return run, []
    try:
        with run.read.built.locating():
            cleared = results[0]()
    except RequestError as error:
        return refused(run.spec, error), []
    return cleared, [revenue for result in results[1:] for revenue in result()]


def _add_gain(run: ClearedRun, revenues: Revenues, first: ClearedRun | RefusedRun, first_revenues: Revenues) -> None:
    if run.fair and isinstance(first, ClearedRun) and first.fair:
        run.gain = gain_of(run.revenue, first.revenue)
    if run.gain is not None and revenues and first_revenues:
        run.margin = margin_of(list(map(gain_of, revenues, first_revenues)))
