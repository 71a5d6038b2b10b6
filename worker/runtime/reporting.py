"""Telling metrics and the log what a region's loop has done."""

from collections.abc import Sequence

from worker.core.engine import Decided, Engine
from worker.events.outbound import DeadLetter, Decision
from worker.runtime.feed import Feed
from worker.runtime.log import Log, Record
from worker.runtime.post import Post
from worker.runtime.trail import Trail

_GAUGES_EVERY_S = 0.5
_LETTERS_LOGGED = 10


class Reporter:
    def __init__(self, post: Post, log: Log, engine: Engine, feed: Feed) -> None:
        self._post, self._log, self._engine, self._feed = post, log, engine, feed
        self._trail = Trail(post, engine.dump()["units"].values())
        self._refresh_at = 0.0

    def decided(self, decided: Decided, duration_s: float) -> None:
        metrics = self._post.metrics
        if decided.ran_round:
            metrics.observe(metrics.all.round_time, duration_s)
        if decided.fallback:
            metrics.count(metrics.all.solver_fallbacks, decided.fallback)
            self._post.logger.warning("the round fell back to plain matching: %s", decided.fallback)

    def delivered(
        self, records: Sequence[Record], decisions: Sequence[Decision], letters: Sequence[DeadLetter]
    ) -> None:
        post, metrics = self._post, self._post.metrics
        for labels, count in self._feed.tally.items():
            metrics.count(metrics.all.events, *labels, amount=count)
        self._feed.tally.clear()
        for arrival in self._engine.take_arrivals():
            metrics.arrival(arrival)

        if decisions and records:
            # Position pings cause no decision, so a batch is timed from its other records if it has any.
            causes = [record for record in records if record.topic != post.topics.vehicles] or records
            latency_s = post.clock.wall() - post.clock.wall_time(min(record.received_at for record in causes))
            for _ in decisions:
                metrics.observe(metrics.all.latency, max(0.0, latency_s))
        self._trail.received(self._feed.news)
        self._feed.news.clear()
        for decision in decisions:
            metrics.count(metrics.all.decisions, decision.type)
            if decision.type == "notice":
                metrics.count(metrics.all.notices, decision.cause)
            self._trail.published(decision)

        for letter in letters:
            metrics.count(metrics.all.dead_letters, post.topics.inputs[letter.topic])
        for letter in letters[:_LETTERS_LOGGED]:
            where = {"topic": letter.topic, "partition": letter.partition, "offset": letter.offset}
            post.logger.warning("dead letter: %s", letter.reason, extra=where)

    def refresh(self, now: float, *, caught_up: bool) -> None:
        """Gauges cost a pass over the fleet, so they follow the clock and not the batches."""
        post = self._post
        if post.clock.monotonic() < self._refresh_at:
            return
        self._refresh_at = post.clock.monotonic() + _GAUGES_EVERY_S if caught_up else 0.0
        lag = dict.fromkeys(post.topics.inputs.values(), 0)
        for (topic, _), records in self._log.lag().items():
            if topic in post.topics.inputs:
                lag[post.topics.inputs[topic]] += records
        post.metrics.show(self._engine.census(now), lag, caught_up=caught_up)
