"""Giving a decoded record to the engine, and making its dead letter if it needs one."""

from collections import Counter
from datetime import UTC, datetime
from typing import TypeAlias

from worker.core.engine import Engine
from worker.core.state import RefusedError
from worker.events.decode import Decoded
from worker.events.outbound import DeadLetter
from worker.runtime.log import Record

Tally: TypeAlias = Counter[tuple[str, str]]
"""Events by type and outcome."""


def take(engine: Engine, record: Record, decoded: Decoded, now: float, tally: Tally) -> DeadLetter | None:
    fault, taken = decoded.fault, False
    for event in decoded.events:
        try:
            tally[event.type, engine.apply(event, min(record.received_at, now), now)] += 1
            taken = True
        except RefusedError as refusal:
            tally[event.type, "refused"] += 1
            fault = f"{refusal}; {fault}" if fault else str(refusal)
    if not decoded.events:
        tally["unknown", "ignored" if fault is None else "refused"] += 1
    if fault is None:
        return None
    return DeadLetter.holding(
        record.value,
        region=engine.region,
        timestamp=datetime.fromtimestamp(now, UTC),
        topic=record.topic,
        partition=record.partition,
        offset=record.offset,
        reason=fault,
        partly_applied=taken,
    )
