"""The features and groups by name, and a user's own."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from emgdl.core.errors import require
from emgdl.features.base import REPRESENTATIONS
from emgdl.features.handcrafted import amplitude, autoregression, differences, entropy, spectral, tdpsd, wavelet
from emgdl.features.handcrafted.frames import Frames


@dataclass(frozen=True)
class Feature:
    """A signal g times as strong gives g ** `degree` times the value; None where no such rule holds."""

    compute: Callable[..., Tensor]
    degree: float | None = None


def _from(module: Any, degree: float | None, names: str) -> dict[str, Feature]:
    return {name: Feature(getattr(module, name), degree) for name in names.split()}


FEATURES = {
    **_from(amplitude, 1, "mav iemg mmav1 mmav2 mavslp rms mean ma mad std mpk ld ls"),
    **_from(amplitude, 2, "ssi bp var var_emg"),
    **_from(amplitude, 0, "skew kurt"),
    **_from(amplitude, 0.5, "msr"),
    **_from(amplitude, None, "tm mlk"),
    **_from(differences, 1, "wl mavfd dasdv mzp pap"),
    **_from(differences, 2, "act mdiff"),
    **_from(differences, 0, "zc ssc mob comp"),
    **_from(differences, -2, "cor"),
    **_from(differences, None, "wamp mfl rmsphasor wlphasor"),
    **_from(tdpsd, None, "m0 m2 m4 sparsi irf wlf"),
    **_from(spectral, 0, "mnf mdf sm_centre sm_var sm_std"),
    **_from(spectral, 1, "sm0 sm1 sm2"),
    **_from(spectral, 2, "mnp sm sm_energy welch_norm"),
    **_from(spectral, 2 / 3, "dftr"),
    **_from(autoregression, 0, "ar ar_order cc"),
    **_from(autoregression, 2, "burg_psd"),
    **_from(entropy, 0, "sampen fuzzyen"),
    **_from(wavelet, None, "weng wv wwl"),
    **_from(wavelet, 0, "went"),
}
FEATURES |= {"iav": FEATURES["iemg"], "isd": FEATURES["ssi"]}
OF_PAIRS = ("rmsphasor", "wlphasor")

GROUPS = {
    name: members.split()
    for name, members in {
        "htd": "mav zc ssc wl",
        "tstd": "mavfd dasdv wamp zc mfl sampen m0 m2 m4 sparsi irf wlf",
        "itd": "isd cor mdiff mlk",
        "hjorth": "act mob comp",
        "ls4": "ls mfl msr wamp",
        "ls9": "ls mfl msr wamp zc rms iav dasdv var",
        "tdpsd": "m0 m2 m4 sparsi irf wlf",
        "tdar": "mav zc ssc wl ar",
        "comb": "wl ssc ld ar:9",
        "mswt": "weng wv wwl went",
        "features17": "bp ssi rms iemg mav mmav1 mmav2 mean mad std var_emg mnf mdf wl zc ssc wamp",
        "moments": "sm0 sm1 sm2 sm_centre sm_var sm_std sm_energy welch_norm",
    }.items()
}

USER_FEATURES: dict[str, Feature] = {}


def register(name: str, function: Callable[[Tensor], Any]) -> None:
    """Makes `function` a feature. It maps a tensor ... x time to ..., or to ... x values; an array will do too.

    Register it again wherever a model that uses it is loaded: a saved model holds no code.

    Args:
        name: The feature's name.
        function: What computes it.
    """
    require(
        re.fullmatch(r"[a-z]\w*", name) is not None and name.islower(),
        f"'{name}' cannot name a feature. Use lower-case letters, digits and _.",
    )
    require(name not in (*FEATURES, *GROUPS, *REPRESENTATIONS), f"'{name}' is built in. Choose another name.")

    def compute(frames: Frames) -> Tensor:
        # A copy, because the windows overlap and the function may change them.
        values = torch.as_tensor(function(frames.windows.clone()))
        leading = frames.windows.shape[:-1]
        require(
            values.shape[: len(leading)] == leading and values.ndim <= len(leading) + 1,
            f"The feature '{name}' turned {tuple(frames.windows.shape)} into {tuple(values.shape)}. "
            "It must reduce the last axis only.",
        )
        return values.to(frames.signal)

    USER_FEATURES[name] = Feature(compute)
