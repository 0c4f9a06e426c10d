"""What a model knows of its own making."""

from dataclasses import dataclass, field
from typing import Any

from emgdl.core.registry import ComponentConfig


@dataclass
class Origin:
    """Where a model comes from. `reader` opens files in the layout of its training data.

    `notes`, `scores` and `license` are for the card: sentences of caution, what runs have measured, and an identifier.
    `conditioning` has the steps that its training data needed before the recipe's own, and `unit` is that data's.
    One that `watches_offset` was trained on signals without one, and removes any that it meets.
    One that is `online` has learnt during use.
    """

    data: dict[str, Any] = field(default_factory=dict)
    channel_names: list[str] = field(default_factory=list)
    reader: ComponentConfig = field(default_factory=lambda: {"name": "text"})
    seed: int = 0
    calibration: str | None = None
    notes: list[str] = field(default_factory=list)
    scores: list[dict[str, Any]] = field(default_factory=list)
    license: str | None = None
    conditioning: dict[str, Any] = field(default_factory=dict)
    watches_offset: bool = False
    unit: str | None = None
    online: bool = False
