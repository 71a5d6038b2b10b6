"""A ledger's outbox: publishing it, and finding out what has been published."""

import base64
from dataclasses import dataclass, field

from worker.events.outbound import DECISION, DeadLetter, Decision
from worker.runtime.checkpoint import POSITION_HEADER, Ledger, Position, UnknownFormatError
from worker.runtime.log import OPENING_BYTES, Log, Offsets, Outgoing, Record, RecordKey, read
from worker.runtime.post import Post
from worker.runtime.topics import PUBLISH_DEADLINE_S

_CLOCK_MARGIN_S = 1.0


@dataclass
class Tail:
    """What the output topics hold from some offsets on."""

    decisions: dict[int, tuple[Decision, Record]] = field(default_factory=dict)
    """The first copy of each, by sequence."""
    letters: dict[RecordKey, bool] = field(default_factory=dict)
    """The records that have a dead letter, and whether they were partly applied."""

    def missing_decisions(self, ledger: Ledger) -> list[str]:
        return [text for sequence, text in _numbered(ledger) if sequence not in self.decisions]

    def missing_letters(self, ledger: Ledger) -> list[str]:
        letters = {text: DeadLetter.model_validate_json(text) for text in ledger.dead_letters}
        return [text for text, letter in letters.items() if _subject(letter) not in self.letters]

    def goes_beyond(self, ledger: Ledger) -> bool:
        return max(self.decisions, default=0) > ledger.sequence

    def contradicts(self, ledger: Ledger) -> bool:
        """Whether the outbox is from a commit that was lost, and decided anew, and has now come back."""
        return any(
            sequence in self.decisions and self.decisions[sequence][1].value != text.encode()
            for sequence, text in _numbered(ledger)
        )


def outgoing(post: Post, ledger: Ledger) -> list[Outgoing]:
    key, headers = post.region.encode(), [(POSITION_HEADER, ledger.inputs.encode())]
    return [
        *(Outgoing(post.topics.decisions, key, text.encode(), headers) for text in ledger.decisions),
        *(Outgoing(post.topics.dead_letters, key, text.encode()) for text in ledger.dead_letters),
    ]


def shortened(ledger: Ledger) -> Ledger:
    """For a dead-letters topic that takes smaller records than its inputs do."""
    letters = [
        DeadLetter.model_validate_json(text).shortened().model_dump_json() for text in ledger.dead_letters
    ]
    return ledger.model_copy(update={"dead_letters": letters})


def wait_until_settled(post: Post, stamped_at: float) -> None:
    """After this, a record with that stamp is on its topic or never will be."""
    longest_s = PUBLISH_DEADLINE_S + _CLOCK_MARGIN_S
    post.clock.sleep(min(max(0.0, stamped_at + longest_s - post.clock.wall()), longest_s))


def read_tail(post: Post, log: Log, start: Offsets, end: Offsets) -> Tail:
    tail = Tail()
    for batch in read(log, start, end):
        post.beat()
        for record in batch:
            try:
                if record.topic == post.topics.dead_letters:
                    letter = DeadLetter.model_validate_json(record.value or b"")
                    tail.letters[_subject(letter)] = letter.partly_applied
                elif (decision := DECISION.validate_json(record.value or b"")).region == post.region:
                    tail.decisions.setdefault(decision.sequence, (decision, record))
            except ValueError:
                # Passing over a later release's decision could use its sequence number again.
                if POSITION_HEADER in dict(record.headers) and record.key == post.region.encode():
                    raise UnknownFormatError(
                        f"offset {record.offset} of {record.topic} holds a decision in a later format"
                    ) from None
                post.logger.warning(
                    "offset %d of %s is not the worker's; passed over", record.offset, record.topic
                )
    return tail


def inputs_behind(record: Record) -> Position:
    """How far the inputs had been read when the decision in this record was made."""
    return Position.decode(dict(record.headers).get(POSITION_HEADER, b"{}"))


def _subject(letter: DeadLetter) -> RecordKey:
    opening = base64.b64decode(letter.original_base64 or "")[:OPENING_BYTES]
    return letter.topic, letter.partition, letter.offset, opening


def _numbered(ledger: Ledger) -> list[tuple[int, str]]:
    return [(DECISION.validate_json(text).sequence, text) for text in ledger.decisions]
