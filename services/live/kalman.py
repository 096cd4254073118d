"""The causal state, for a feedback controller first and then for the smoother."""

from dataclasses import replace

from trajcov_stream.blocks import Gap, Samples, Span
from trajcov_stream.filters import KalmanStage

from .follower import Follower


class Kalman(Follower):
    name = "kalman"
    passes_on = "filtered"

    def build(self) -> None:
        self._stage = KalmanStage(self.plan)
        self._stateless: Span | None = None  # Blocks too short to reach a state, told with the next one.

    def process(self, item: Samples | Gap) -> None:
        for out in self._stage.push(item):
            told, waiting, self._stateless = out, self._stateless, None
            if waiting and out.follows(waiting) and not isinstance(out, Gap):
                told = replace(out, first=waiting.first, count=waiting.count + out.count)
            elif waiting:
                self.publish(
                    "causal", Gap(run=waiting.run, first=waiting.first, count=waiting.count, cause="settling")
                )
            if isinstance(told, Gap) or len(told.states):
                self.publish("causal", told, targets=self.plan.model.targets)
            else:
                self._stateless = told
            self.pass_on(out)
