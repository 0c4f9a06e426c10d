"""Where the electrodes lie: who neighbours whom, and how the array can turn or be mirrored."""

from dataclasses import dataclass
from typing import NamedTuple


class Pose(NamedTuple):
    """What brings the channels into the usual order: a mirroring, then a turn by `shift` electrodes."""

    shift: float = 0.0
    mirrored: bool = False


@dataclass(frozen=True)
class Electrodes:
    """The geometry of so many `channels`. `around` is the number of places around the limb; with 0 nothing turns."""

    channels: int
    around: int = 0

    @classmethod
    def of(cls, channels: int, ring: bool | None = False) -> "Electrodes":
        """A ring in the order of the channels, or no geometry."""
        # Two electrodes cannot tell a turn from a swap, so they are no ring.
        return cls(channels, channels if ring and channels > 2 else 0)

    @property
    def turns(self) -> bool:
        """Whether each electrode can come to lie in another's place. Such channels share what is fitted to them."""
        return self.around > 0

    def poses(self, step: float) -> list[Pose]:
        """Every way to wear the array, `step` electrodes apart, the usual one first."""
        around = self.around
        shifts = [(at * step + around / 2) % around - around / 2 for at in range(round(around / step))]
        return [Pose(shift, mirrored) for mirrored in (False, True) for shift in shifts] or [Pose()]

    def placement_spread(self, donnings: float) -> float:
        """How far, in electrodes, the next donning may lie from those seen: it shrinks as they add up."""
        return 0.9 * min(1.0, (self.around or self.channels) / 8) / donnings ** (1 / 3)

    def turned(self, places: int) -> list[int]:
        """Per channel, the one whose signal it would have if the array were turned by so many whole `places`."""
        return [(channel - places * self.turns) % self.channels for channel in range(self.channels)]

    def mirrored(self) -> list[int]:
        """The same, if the array were worn the other way round, with its first electrode in place."""
        return [-channel % self.channels if self.turns else channel for channel in range(self.channels)]

    def only(self, channels: list[int]) -> "Electrodes":
        """Some of a ring's electrodes are not evenly spaced, and cannot be turned into each other."""
        return self if channels == list(range(self.channels)) else Electrodes(len(channels))

    def __str__(self) -> str:
        return f"{self.channels} channels{' in a ring around the limb' * self.turns}"
