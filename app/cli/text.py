"""`--format table`: a reply as text for a person, which ends in what it comes to."""

import textwrap
from collections.abc import Iterable
from typing import Any

from mechanisms.advising.design import FloorsDesign
from mechanisms.comparing.report import ClearedRun, Comparison, RefusedRun
from mechanisms.core.reply.outcome import Reply
from mechanisms.tables.writing import output
from mechanisms.tables.writing.terminal import Figure, aligned, printable

_HEADLINE = ("revenue", "welfare", "expected_revenue", "bound", "seed")
_WIDTH = 100


def as_text(table: str | None, reply: Reply) -> bytes:
    """The table, and beneath it the figures that are no part of any."""
    if isinstance(reply, Comparison):
        lines = [output.text(reply, table) if table else _runs(reply), *_about_runs(reply), *_closing(reply, [])]
    elif isinstance(reply, FloorsDesign):
        lines = [output.text(reply, table), *_closing(reply, _about_floors(reply))]
    else:
        lines = [output.text(reply, table), *_findings(reply), _headline(reply)]
    return ("\n".join(lines).lstrip("\n") + "\n").encode()


def _headline(reply: Reply) -> str:
    figures = {name: getattr(reply, name, None) for name in _HEADLINE}
    if benchmark := getattr(reply, "benchmark", None):
        figures[f"best possible {benchmark.objective} at most"] = benchmark.bound
    return ", ".join(
        f"{name.replace('_', ' ')} {figure if isinstance(figure, int) else f'{figure:.14g}'}"
        for name, figure in figures.items()
        if figure is not None
    )


def _findings(reply: Any) -> list[str]:
    """An audit's."""
    said = [f"Check failed: {check.name}: {check.detail}" for check in getattr(reply, "checks", ()) if not check.passed]
    return [*map(printable, said), *([reply.summary] if hasattr(reply, "summary") else [])]


def _closing(reply: Comparison | FloorsDesign, figures: list[str]) -> list[str]:
    return [", ".join([*figures, f"seed {reply.seed}"]), printable(reply.summary)]


def _about_floors(design: FloorsDesign) -> list[str]:
    shares = {"gain": _share(design.gain, "{:+.1%}"), "fill": _share(design.fill, "{:.0%}")}
    return [
        f"On this traffic: revenue {design.expected_revenue:.6g}",
        *(f"{name} {share}" for name, share in shares.items() if share),
    ]


def _runs(reply: Comparison) -> str:
    """The fair runs, and apart from them those that are no fair rivals. Warnings that all have are only explained."""
    cleared = [run for run in reply.runs if isinstance(run, ClearedRun)]
    common = set.intersection(*({notice.type for notice in run.warnings} for run in cleared)) if cleared else set()

    def table(heading: str, runs: list[ClearedRun]) -> str:
        responds = any(run.response for run in runs)
        return aligned(
            {
                heading: [run.label for run in runs],
                "revenue": [run.revenue for run in runs],
                "gain": [None if run is reply.runs[0] else _share(run.gain, "{:+.1%}") for run in runs],
                "margin": [None if run is reply.runs[0] else _share(run.margin, "±{:.1%}") for run in runs],
                "best_in": [_share(run.best_in, "{:.0%}") for run in runs],
                "fill": [_share(run.fill, "{:.0%}") for run in runs],
                "fixed_revenue": [run.response and run.response.fixed_revenue for run in runs],
                "welfare": [None if responds else run.welfare for run in runs],
                "truthful": [None if responds or run.fill is not None else run.truthful for run in runs],
                "benchmark": [run.benchmark and vars(run.benchmark) for run in runs],
                "warnings": [[notice.type for notice in run.warnings if notice.type not in common] for run in runs],
            }
        )

    groups = {"run": [run for run in cleared if run.fair], "no fair rival": [run for run in cleared if not run.fair]}
    return "\n".join(table(heading, runs) for heading, runs in groups.items() if runs)


def _about_runs(reply: Comparison) -> list[str]:
    """Why runs were refused, and what each warning means."""
    said = [f"{run.label} was refused: {run.detail[0].msg}" for run in reply.runs if isinstance(run, RefusedRun)]
    notices = (notice for run in reply.runs if isinstance(run, ClearedRun) for notice in run.warnings)
    said += dict.fromkeys(f"{notice.type}: {notice.msg}" for notice in notices)
    return [*_wrapped(said), *[""] * bool(said)]


def _wrapped(paragraphs: Iterable[str]) -> list[str]:
    return [
        textwrap.fill(printable(text), _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
        for text in paragraphs
    ]


def _share(share: float | None, form: str) -> Figure | None:
    return None if share is None else Figure(form.format(share))
