"""Tensors whose names in saved models are older than their names in the code."""

from typing import Any, ClassVar

from torch import nn


class StoredNames(nn.Module):
    """`stored_names` maps a tensor's name below this module to the one that state dicts and saved models use."""

    stored_names: ClassVar[dict[str, str]] = {}

    def state_dict(self, *arguments: Any, prefix: str = "", **options: Any) -> Any:
        state = super().state_dict(*arguments, prefix=prefix, **options)
        for name, stored in self.stored_names.items():
            if prefix + name in state:
                state[prefix + stored] = state.pop(prefix + name)
        return state

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *others: Any) -> None:
        for name, stored in self.stored_names.items():
            if prefix + stored in state:
                state[prefix + name] = state.pop(prefix + stored)
        super()._load_from_state_dict(state, prefix, *others)
