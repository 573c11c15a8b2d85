"""Keeping a campaign moving while other processes do the work. All that it knows is stored."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from pymongo.errors import ConnectionFailure

from eos_workflows.campaigns.losses import ACTIVE, Patience
from eos_workflows.campaigns.recovery import Recovery
from eos_workflows.campaigns.retrying import retry_transient
from eos_workflows.campaigns.status import CampaignStatus, campaign_ids, campaign_status
from eos_workflows.store.launchpad import Connection

DESERTED_SECONDS = 60


@dataclass(frozen=True)
class Round:
    status: CampaignStatus | None
    """None while the LaunchPad is out of reach."""
    freed: int = 0
    retried: int = 0
    done: bool = False
    deserted: bool = False
    """Fireworks are ready, and nobody has worked for a while."""


@dataclass
class Watch:
    connection: Connection
    campaign: str | None
    patience: Patience
    retries: int
    take_over: Callable[[list[str]], None] | None = None
    """Works through these plans, if their Fireworks are ready and nobody else takes them."""

    def __post_init__(self) -> None:
        self._last_work = -math.inf if self.connection.alone else time.monotonic()
        self._recovery: Recovery | None = None
        self._completed: int | None = None

    def rounds(self, interval: float) -> Iterator[Round]:
        """Yield what each look at the campaign finds, until nothing is left to run.

        A workflow between two writes may seem finished for one look.
        """
        seemed_done = False
        while True:
            began = time.monotonic()
            try:
                found = self.look()
            except ConnectionFailure:
                if self.connection.directory:
                    raise  # nobody else would start that server again
                found, began = Round(None), time.monotonic()
            if found.done and seemed_done:
                yield found
                return
            seemed_done = found.done
            deserted = found.status is not None and self._is_deserted(found.status)
            if found.retried and self.connection.alone:  # nobody else is waiting for these
                self._last_work, self._completed = -math.inf, None
            yield replace(found, done=False, deserted=deserted)
            if deserted and self.take_over:
                self.take_over(campaign_ids(self.connection.launchpad, self.campaign))
                continue
            # Watching must cost the server little, however large the campaign.
            rest = max(interval, min(5 * (time.monotonic() - began), 10 * interval))
            time.sleep(min(interval, 1) if seemed_done else rest)

    def _is_deserted(self, status: CampaignStatus) -> bool:
        before, self._completed = self._completed, status.fireworks.get("COMPLETED", 0)
        if any(status.fireworks.get(state) for state in ACTIVE) or before not in (
            None,
            self._completed,
        ):
            self._last_work = time.monotonic()
        elif (
            status.fireworks.get("READY") and time.monotonic() - self._last_work > DESERTED_SECONDS
        ):
            self._last_work = time.monotonic()  # they may be pinned to other workers
            return True
        return False

    def look(self) -> Round:
        launchpad = self.connection.launchpad
        alone = self.connection.alone and self._recovery is None
        ids = campaign_ids(launchpad, self.campaign)
        if self._recovery is None or self._recovery.ids != ids:
            self._recovery = Recovery(launchpad, ids, self.patience)
        recovery = self._recovery
        freed = recovery.requeue_lost(alone)
        recovery.wake_stalled()
        # Before the retries, which may clear the failures away.
        retried = recovery.settle()
        status = campaign_status(launchpad, self.campaign, patience=self.patience)
        retried += retry_transient(recovery, self.retries)
        busy = retried or any(status.fireworks.get(state) for state in ["READY", *ACTIVE])
        return Round(status, freed, retried, not busy and not recovery.plans_with(["READY"]))
