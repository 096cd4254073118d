"""Where the samples and the channels start, in messages of bare bytes.

Without a counter, a message that ends in mid-sample is either cut short or continued by the next. Which
is judged from the sender's habit: one that has always sent whole samples has lost some bytes.
"""

from collections.abc import Callable

from .frames import BadMessage

_HABIT_MESSAGES = 8
_NEW_HABIT_MESSAGES = 32
_DISTRUST_MESSAGES = 100

Bytes = bytes | memoryview


class Aligner:
    """Gives pieces of whole frames (one sample of each channel), and None where bytes were dropped."""

    def __init__(
        self, sample_bytes: int, channels: int, lossless: bool, report: Callable[[BadMessage], None]
    ) -> None:
        self._sample_bytes, self._frame_bytes = sample_bytes, sample_bytes * channels
        self._lossless, self._report = lossless, report
        self._whole_in_a_row = 0
        self._splits: bool | None = None  # The sender ends messages in mid-sample.
        self._carry = b""
        self._suspect: Bytes | None = None
        self._since_split_frame = _DISTRUST_MESSAGES
        self._distrusted = False

    @property
    def carrying(self) -> bool:
        """A sample or a frame is spread over two messages."""
        return bool(self._carry)

    def push(self, data: Bytes) -> list[Bytes | None]:
        if not self._lossless and self._frame_bytes > self._sample_bytes:
            return self._whole_frames_only(data)
        out: list[Bytes | None] = []
        if self._suspect is not None:
            suspect, self._suspect = self._suspect, None
            if (len(suspect) + len(data)) % self._sample_bytes:
                out = self._drop("a message ends in mid-sample, and is dropped; is source.dtype right?")
            else:
                data = b"".join((suspect, data))
        ragged = len(data) % self._sample_bytes
        self._whole_in_a_row = 0 if ragged else self._whole_in_a_row + 1
        if self._splits is None and (ragged or self._whole_in_a_row >= _HABIT_MESSAGES):
            self._splits = bool(ragged)
        elif self._splits and self._whole_in_a_row >= _NEW_HABIT_MESSAGES:
            self._splits = False
            if len(self._carry) % self._sample_bytes:
                out = self._drop("an early message ended in mid-sample, so the samples since were misread")
        if ragged and not self._splits:
            self._suspect = data
            return out
        if self._carry:
            data = b"".join((self._carry, data))
        whole = len(data) - len(data) % self._frame_bytes
        self._carry = bytes(data[whole:])
        return [*out, memoryview(data)[:whole]] if whole else out

    def _drop(self, words: str) -> list[Bytes | None]:
        self._report(BadMessage("truncated", words))
        self._carry = b""
        return [None]

    def _whole_frames_only(self, data: Bytes) -> list[Bytes | None]:
        """SUB can join late and lose messages unseen, and either would swap the channels of split frames."""
        if len(data) % self._frame_bytes:
            self._distrusted = self._since_split_frame < _DISTRUST_MESSAGES
            self._since_split_frame = 0
        else:
            self._since_split_frame += 1
            if not self._distrusted or self._since_split_frame >= _DISTRUST_MESSAGES:
                return [data]
        words = (
            "messages do not hold the same number of samples of each channel, so on a sub socket the "
            "channels cannot be told apart; send whole frames, or use pull or a format with a counter"
        )
        self._report(BadMessage("split_frame", words))
        return [None]
