"""Special points as arrays, each of which becomes a Point only when it is asked for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from branches.point import Point
from branches.storage.fields import Subgroup
from continuation.coordinates.frame import Frame


class SolvedPoints(Sequence[Point]):
    """Of one kind. The frame has a lane for each, or one for all."""

    @property
    def name(self) -> str:
        raise NotImplementedError

    @property
    def where(self) -> tuple[Frame, np.ndarray]:
        """The frame, and each one's q."""
        raise NotImplementedError

    @property
    def arrays(self) -> dict[str, Any]:
        """The fields of the Points, with an entry for each. `degenerate` holds marks."""
        raise NotImplementedError

    def shared(self, k: int) -> dict[str, Any]:
        """The further fields of one of them."""
        raise NotImplementedError

    def joined_orbits(self, which: np.ndarray) -> Subgroup | None:
        return None

    @property
    def are_plain(self) -> bool:
        """Whether `arrays` and the orbits are all that tells one from another, but for the
        parameters."""
        frame = self.where[0]
        return not (frame.motion.iterates or frame.model.affine)

    def __len__(self) -> int:
        return len(self.where[1])

    def __getitem__(self, k: Any) -> Any:
        (frame, q), own = self.where, dict[str, Any]()
        q = q[k]
        for name, part in self.arrays.items():
            if isinstance(part, dict):
                own[name] = {key: each[k].item() for key, each in part.items()}
            else:
                own[name] = part[k] if part.ndim > 1 else part[k].item()
        own["degenerate"] = tuple(name for name, is_so in own["degenerate"].items() if is_so)
        return frame.lanes(k).point(self.name, q, **own, **self.shared(k))
