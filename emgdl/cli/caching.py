"""`emgdl cache`."""

from emgdl import api
from emgdl.cli.flags import Declare


def declare(command: Declare) -> None:
    cache = command("cache", _cache, "show what the cache holds, or clear it")
    cache.add_argument("--clear", action="store_true", help="remove all that no job is using")


def _cache(clear: bool = False) -> None:
    usage = api.cache(clear=clear)
    if clear:
        print(f"Freed {usage.freed / 1e6:,.1f} MB.{' A job uses the rest, or may yet.' * bool(usage.entries)}")
    print(f"{usage.folder}: {usage.bytes / 1e6:,.1f} MB, of at most {usage.limit / 1e9:g} GB (EMGDL_CACHE_GB)")
    for kind in sorted({entry.kind for entry in usage.entries}):
        sizes = [entry.bytes for entry in usage.entries if entry.kind == kind]
        print(f"  {kind:<13}{len(sizes):>6}{sum(sizes) / 1e6:>12,.1f} MB")
