"""Windows -> tensors, as `nn.Module`s: representations, made from a `WindowSpec`, and their augmentations."""

from typing import TYPE_CHECKING

from emgdl.core.lazy import lazy_names

if TYPE_CHECKING:
    from emgdl.features.base import Raw, Representation
    from emgdl.features.extraction import FeatureStream, columns, extract, representation
    from emgdl.features.handcrafted.catalogue import register
    from emgdl.features.representations.covariance import SpectralCovariance
    from emgdl.features.representations.cwt import CWT
    from emgdl.features.representations.dwt import DWT, WaveletPackets
    from emgdl.features.representations.electrode_spectra import ElectrodeSpectra
    from emgdl.features.representations.history import History
    from emgdl.features.representations.joined import Features
    from emgdl.features.representations.needle import Needle
    from emgdl.features.representations.stft import STFT
    from emgdl.features.transforms.augmentations import (
        Augmentation,
        ChannelDropout,
        FrequencyMask,
        Gain,
        Jitter,
        Mirror,
        Noise,
        Rotation,
        Swing,
        TimeMask,
        TimeWarp,
    )

__all__ = [
    "CWT",
    "DWT",
    "STFT",
    "Augmentation",
    "ChannelDropout",
    "ElectrodeSpectra",
    "FeatureStream",
    "Features",
    "FrequencyMask",
    "Gain",
    "History",
    "Jitter",
    "Mirror",
    "Needle",
    "Noise",
    "Raw",
    "Representation",
    "Rotation",
    "SpectralCovariance",
    "Swing",
    "TimeMask",
    "TimeWarp",
    "WaveletPackets",
    "columns",
    "extract",
    "register",
    "representation",
]

__getattr__ = lazy_names(
    __name__,
    {
        "emgdl.features.extraction": ["FeatureStream", "columns", "extract", "representation"],
        "emgdl.features.handcrafted.catalogue": ["register"],
        "emgdl.features.base": ["Raw", "Representation"],
        "emgdl.features.representations.covariance": ["SpectralCovariance"],
        "emgdl.features.representations.cwt": ["CWT"],
        "emgdl.features.representations.dwt": ["DWT", "WaveletPackets"],
        "emgdl.features.representations.electrode_spectra": ["ElectrodeSpectra"],
        "emgdl.features.representations.history": ["History"],
        "emgdl.features.representations.joined": ["Features"],
        "emgdl.features.representations.needle": ["Needle"],
        "emgdl.features.representations.stft": ["STFT"],
        "emgdl.features.transforms.augmentations": [
            "Augmentation",
            "ChannelDropout",
            "FrequencyMask",
            "Gain",
            "Jitter",
            "Mirror",
            "Noise",
            "Rotation",
            "Swing",
            "TimeMask",
            "TimeWarp",
        ],
    },
)
