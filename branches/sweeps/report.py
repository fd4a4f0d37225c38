"""A sweep as tables."""

from __future__ import annotations

import numpy as np

from branches.kinds import POINT_KINDS
from branches.sweeps.stored import StoredSweep
from branches.tables import Report, Table, counted, extent_text, ranges_text


def sweep_report(sweep: StoredSweep, *, warnings: bool = True) -> Report:
    swept = ", ".join(f"{name} = {extent_text(values)}" for name, values in sweep.over.items())
    searched = int(sweep.searched.sum())
    heading = [
        f"Sweep over {swept} of diagrams for {ranges_text(sweep.vary)}",
        f"{counted(len(sweep), 'member', 'members')}: {searched} searched, "
        f"{len(sweep) - searched} tracked; {len(sweep.failures)} failed, "
        f"{len(sweep.warnings) - len(sweep.failures)} with warnings",
    ]
    if searched < len(sweep):
        heading.append("A tracked member lacks any curve that no searched member beside it holds.")
    names = [*sweep.over, *sweep.vary]
    rows = [
        [
            kind,
            str(len(points)),
            str(len(set(points.member))),
            *(extent_text(points[n]) for n in names),
        ]
        for kind in POINT_KINDS
        if len(points := sweep.points(kind))
    ]
    tables = [
        Table("Special points", ["kind", "points", "members", *names], rows),
        Table(
            "Warnings",
            ["code", "members", "where", "first message"],
            _warning_rows(sweep) if warnings else [],
        ),
    ]
    return Report(heading, [table for table in tables if table.rows])


def warning_lines(sweep: StoredSweep) -> list[str]:
    return [
        f"[{code}] {count} of {len(sweep)} members, at {where}. The first: {message}"
        for code, count, where, message in _warning_rows(sweep)
    ]


def _warning_rows(sweep: StoredSweep) -> list[list[str]]:
    """For each code: how many members have it, at which swept values, and its first message."""
    found: dict[str, dict[int, str]] = {}
    for member, notices in sweep.warnings.items():
        for notice in notices:
            found.setdefault(notice.code, {}).setdefault(member, notice.message)
    return [
        [code, str(len(messages)), _where(sweep, np.array(list(messages))), messages[min(messages)]]
        for code, messages in found.items()
    ]


def _where(sweep: StoredSweep, members: np.ndarray) -> str:
    return ", ".join(
        f"{name} = {extent_text(each[members])}" for name, each in sweep.values.items()
    )
