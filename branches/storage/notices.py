"""Ends and warnings as the JSON text in which diagrams and sweeps store them."""

from __future__ import annotations

import json
from collections.abc import Iterable

from branches.notice import Notice
from branches.storage.container import Malformed


def notices_text(notices: Iterable[Notice]) -> str:
    records = [
        {
            "code": notice.code,
            "place": {key: float(value) for key, value in notice.place.items()},
            "message": notice.message,
        }
        for notice in notices
    ]
    return json.dumps(records)


def parse_notices(text: str) -> list[Notice]:
    records = json.loads(text)
    if not isinstance(records, list):
        raise Malformed("its ends or warnings are not a JSON list")
    return [_notice(record) for record in records]


def _notice(record: object) -> Notice:
    match record:
        case {"code": str(code), "place": dict(place), "message": str(message)}:
            return Notice(code, {key: float(value) for key, value in place.items()}, message)
    raise Malformed("one of its ends or warnings is no code, place and message")
