"""The three trajectories."""

from trajcov_stream.blocks import CausalStates, Gap
from trajcov_stream.filters import SmootherStage

from .follower import Follower


class Smoother(Follower):
    name = "smoother"
    passes_on = "trajectories"

    def build(self) -> None:
        self._stage = SmootherStage(self.plan)

    def process(self, item: CausalStates | Gap) -> None:
        for out in self._stage.push(item):
            self.pass_on(out)
            self.publish("trajectories", out)
