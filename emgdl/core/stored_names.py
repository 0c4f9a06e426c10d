"""Tensors whose names in saved models are older than their names in the code."""

from typing import Any, ClassVar

from torch import nn


class StoredNames(nn.Module):
    """`stored_names` maps the start of a tensor's name below this module to the one that saved models use."""

    stored_names: ClassVar[dict[str, str]] = {}

    def state_dict(self, *arguments: Any, prefix: str = "", **options: Any) -> Any:
        state = super().state_dict(*arguments, prefix=prefix, **options)
        for name, stored in self.stored_names.items():
            _rename(state, prefix + name, prefix + stored)
        return state

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *others: Any) -> None:
        for name, stored in self.stored_names.items():
            _rename(state, prefix + stored, prefix + name)
        super()._load_from_state_dict(state, prefix, *others)


def _rename(state: dict[str, Any], old: str, new: str) -> None:
    for key in [key for key in state if key.startswith(old)]:
        state[new + key.removeprefix(old)] = state.pop(key)
