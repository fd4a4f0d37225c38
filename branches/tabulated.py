"""What makes a result print as tables, in a terminal and in a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from branches.tables import Report


class Tabulated:
    def _report(self) -> Report:
        raise NotImplementedError

    def __str__(self) -> str:
        from branches.tables import as_text

        return as_text(self._report())

    def _repr_html_(self) -> str:
        from branches.tables import as_html

        return as_html(self._report())
