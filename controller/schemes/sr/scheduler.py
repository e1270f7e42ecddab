"""When a computing relay plans.

The first fault is mended at once. In a burst, the relay holds down until it has the whole picture.
The next epoch is planned once its labels are free, and before it starts.
"""

import math

from controller.pacing import Pacing
from flows.epochs import Epochs

# In hold-down times. News that never stops must not put off a repair for ever.
_LONGEST_BURST = 15


class Scheduler:
    def __init__(self, epochs: Epochs, pacing: Pacing, turn: float) -> None:
        """`turn`, from 0 to 1, is this relay's place where the pacing staggers the relays."""
        self._epochs, self._pacing, self._turn = epochs, pacing, turn
        self._last_news_s = self._storm_ends_s = -math.inf
        self._repair_s = self._latest_repair_s = math.inf
        #: More news is likely until then, and would make the next epoch's plan obsolete.
        self._settled_s: float | None = None

    def note_assignment(self, now: float) -> None:
        self._repair_s = now

    def note_news(self, now: float) -> bool:
        """Gives whether it is part of a burst."""
        hold_s = self._pacing.hold_down_s
        is_burst, self._last_news_s = now < self._last_news_s + 2 * hold_s, now
        if not is_burst:
            self._repair_s = now
        elif self._repair_s > now:
            self._latest_repair_s = min(self._latest_repair_s, now + _LONGEST_BURST * hold_s)
            self._repair_s = min(now + hold_s, self._latest_repair_s)
        return is_burst

    def note_storm(self, now: float) -> None:
        self._storm_ends_s = now + self._pacing.storm_s + self._pacing.storm_stagger_s * self._turn

    def is_in_storm(self, now: float) -> bool:
        return now < self._storm_ends_s

    def take_turn(self, now: float) -> bool:
        """Gives whether existing plans are to be brought up to date now."""
        if now >= self._repair_s:
            self._repair_s = self._latest_repair_s = math.inf
            wait_s = 0 if self._settled_s is None else _LONGEST_BURST * self._pacing.hold_down_s
            self._settled_s = now + wait_s
        return self._repair_s == math.inf

    def next_epoch_s(self, now: float, epoch: int) -> float:
        """When to plan the epoch after this one, whose labels the one before has to give up."""
        if epoch + 1 >= self._epochs.count:
            return math.inf
        free_s = self._epochs.drained_s(epoch)
        if self.is_in_storm(now):  # or the next epoch's start would break the paths again
            return free_s
        latest_s = max(self._epochs.start_s(epoch + 1) - self._pacing.lead_s, free_s)
        turn_s = min(latest_s - free_s, self._pacing.stagger_s) * self._turn if epoch else 0
        return min(max(free_s + turn_s, self._settled_s or 0), latest_s)

    def wake_s(self, now: float) -> float:
        epoch = self._epochs.epoch_at(now)
        times = self._storm_ends_s, self.next_epoch_s(now, epoch), self.next_epoch_s(now, epoch + 1)
        return min([self._repair_s, *(t_s for t_s in times if t_s > now)])
