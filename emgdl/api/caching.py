"""What the cache holds, and clearing it."""

from dataclasses import dataclass
from pathlib import Path

from emgdl.core.files import cache_home
from emgdl.data.cache import CacheEntry, cache_entries, cache_limit, evict


@dataclass(frozen=True)
class CacheUsage:
    """The cache's `folder` and `entries`, the least recently used first. `limit` and `freed` are in bytes."""

    folder: Path
    entries: list[CacheEntry]
    limit: float
    freed: int

    @property
    def bytes(self) -> int:
        return sum(entry.bytes for entry in self.entries)


def cache(*, clear: bool = False) -> CacheUsage:
    """What the cache holds. `clear` first removes all that no job is using; it is computed again when it is needed.

    Args:
        clear: Whether to remove what no job is using.
    """
    limit, freed = cache_limit(), evict(0) if clear else 0
    return CacheUsage(cache_home(), cache_entries(), limit, freed)
