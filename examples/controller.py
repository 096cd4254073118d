"""What a feedback controller would read: the newest causal state with its age, and the loop's diagnostics.

trajcov demo
python controller.py [SECTION.KEY=VALUE ...]
"""

import asyncio
import sys
from contextlib import suppress

from trajcov_stream import AsyncClient, Gap

MOST_AGE_S = 0.02


async def follow_state(client, shared):
    async for block in client.causal_states():
        # After a gap the filter starts again, and its state is not to be used until it has settled.
        shared["block"] = None if isinstance(block, Gap) or not block.settled else block


async def report(client, shared):
    async for estimate in client.estimates():
        block, found = shared.get("block"), estimate.diagnostics
        state = "no fresh state"
        if block and (age_s := block.age_s) < MOST_AGE_S:
            state = f"state {block.latest.round(1)}, {1e3 * age_s:.1f} ms old"
        if None not in (found.f_eff_hz, found.linewidth_hz, found.innovation_ratio):
            print(
                f"{state}; resonance {found.f_eff_hz:.2f} Hz, linewidth {found.linewidth_hz:.2f} Hz, "
                f"innovation ratio {found.innovation_ratio:.3f}",
                flush=True,
            )


async def main(overrides):
    shared = {}
    async with AsyncClient(None, overrides) as client:
        await asyncio.gather(follow_state(client, shared), report(client, shared))


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(main(sys.argv[1:]))
