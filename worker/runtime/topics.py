"""A region's topics, and how the worker sets up those that it creates."""

from typing import NamedTuple

from worker.events.decode import Channel

PUBLISH_DEADLINE_S = 4.0
"""The broker refuses an output record stamped longer ago than this, which is what stops a paused owner."""

DEADLINE_CONFIG = "message.timestamp.before.max.ms"


class Topics(NamedTuple):
    conditions: str
    vehicles: str
    incidents: str
    commands: str
    decisions: str
    dead_letters: str
    snapshots: str

    @property
    def inputs(self) -> dict[str, Channel]:
        """In the order in which records that arrived together are applied."""
        return {
            self.conditions: "conditions",
            self.vehicles: "vehicles",
            self.incidents: "incidents",
            self.commands: "commands",
        }

    @property
    def required(self) -> tuple[str, ...]:
        """Without snapshots a rebuild is slower, but dispatch goes on."""
        return (*self.inputs, self.decisions, self.dead_letters)

    def configs(self) -> dict[str, dict[str, str]]:
        broker_time = {"message.timestamp.type": "LogAppendTime"}
        fenced = {
            "message.timestamp.type": "CreateTime",
            DEADLINE_CONFIG: str(int(PUBLISH_DEADLINE_S * 1000)),
        }
        compacted = {**broker_time, "cleanup.policy": "compact", "segment.ms": "600000"}
        return {
            **dict.fromkeys(self.inputs, broker_time),
            self.decisions: fenced,
            self.dead_letters: fenced,
            self.snapshots: compacted,
        }
