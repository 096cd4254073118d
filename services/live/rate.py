"""Bare samples do not state their rate, so it is measured against the clock."""

from dataclasses import dataclass

_SCALES = ((1.0, 0.2), (5.0, 0.04), (30.0, 0.005))
"""(window in seconds, tolerance): a gross error shows at once, and a small one later."""
_SILENCE_S = 5.0


@dataclass
class _Window:
    start: float
    count: int = 0
    ratio: float = 1.0


class RateMeter:
    def __init__(self, sample_rate_hz: float) -> None:
        self._rate_hz = sample_rate_hz
        self._windows: list[_Window] = []
        self._last = 0.0
        self._wrong: dict[float, float] = {}

    @property
    def measured_hz(self) -> float | None:
        """None unless it is off by more than the tolerance, and alike, in two windows in a row."""
        return self._wrong[max(self._wrong)] * self._rate_hz if self._wrong else None

    def restart(self) -> None:
        self._windows, self._wrong = [], {}

    def add(self, count: int, now: float) -> None:
        last, self._last = self._last, now
        if not self._windows or now - last > _SILENCE_S:
            self._windows, self._wrong = [_Window(now) for _ in _SCALES], {}
            return
        for i, (length_s, tolerance) in enumerate(_SCALES):
            window = self._windows[i]
            window.count += count
            if now - window.start >= length_s:
                ratio = window.count / (now - window.start) / self._rate_hz
                pair = ratio, window.ratio
                if min(pair) > 1 + tolerance or max(pair) < 1 - tolerance:
                    self._wrong[length_s] = ratio
                else:
                    self._wrong.pop(length_s, None)
                self._windows[i] = _Window(now, 0, ratio)
