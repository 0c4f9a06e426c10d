"""The continuous wavelet transform, for the continuous wavelets of PyWavelets."""

import warnings
from typing import Literal

import numpy as np
import pywt
import torch
from scipy.fft import next_fast_len
from torch import Tensor

from emgdl.core.errors import EmgdlError, require
from emgdl.core.options import PositiveFloat, PositiveInt
from emgdl.core.recording import WindowSpec
from emgdl.features.representations.timefrequency import TimeFrequency, Values

# Above this many samples a matrix product costs more than two FFTs.
_LONGEST_MATRIX = 320


class CWT(TimeFrequency):
    """`scales` wavelets, even in log frequency from `low_hz` to `high_hz` (by default 450, or 0.45 of the rate).

    Magnitudes are averaged into `frames` bins; with none, each sample keeps its own. 'coefficients' are those
    of `pywt.cwt`, with their signs, for each sample.

    Args:
        window: The windows that it takes: their rate, length and electrodes.
        wavelet: A wavelet's name in PyWavelets.
        scales: The number of frequencies.
        low_hz: The lowest frequency, in hertz.
        high_hz: The highest frequency, in hertz.
        frames: The number of time bins.
        values: 'magnitude', 'power', 'log' or 'coefficients'.
    """

    kernel: Tensor
    offset_response: Tensor

    def __init__(
        self,
        window: WindowSpec,
        *,
        wavelet: str = "morl",
        scales: PositiveInt = 16,
        low_hz: PositiveFloat = 20.0,
        high_hz: PositiveFloat | None = None,
        frames: PositiveInt | None = 25,
        values: Literal[Values, "coefficients"] = "magnitude",
    ) -> None:
        super().__init__(window, values)
        high_hz = high_hz or min(450.0, 0.45 * window.rate)
        require(
            low_hz <= high_hz <= window.rate / 2,
            f"The CWT cannot run from {low_hz:g} to {high_hz:g} Hz: a signal at {window.rate:g} Hz holds nothing above "
            f"{window.rate / 2:g} Hz (the Nyquist frequency). Change low_hz or high_hz.",
        )
        mother, length = _mother(wavelet), window.length
        self.frames = None if frames is None or frames >= length else frames
        self.frequencies = np.geomspace(low_hz, high_hz, scales).tolist()
        self.scales = pywt.central_frequency(mother) * window.rate / np.array(self.frequencies)
        self._complex = mother.complex_cwt
        require(
            not self._complex or values != "coefficients",
            f"The wavelet '{wavelet}' is complex, and a network takes real numbers. Ask for 'magnitude'.",
        )
        # The transform is a convolution, so its answer to one impulse defines it; `responses` covers every lag.
        responses = pywt.cwt(np.eye(1, 2 * length - 1, length - 1)[0], self.scales, mother)[0]
        responses = np.vstack([responses.real, responses.imag]) if self._complex else responses
        constant = np.cumsum(np.pad(responses, ((0, 0), (1, 0))), axis=1)
        constant = constant[:, length:] - constant[:, :length]
        if length <= _LONGEST_MATRIX:
            lags = np.arange(length) - np.arange(length)[:, None] + length - 1
            matrix = np.concatenate([responses[:, lags].transpose(1, 0, 2), constant[None]])
            kernel = torch.tensor(matrix.reshape(length + 1, -1), dtype=torch.float32)
        else:
            kernel = torch.fft.rfft(torch.tensor(responses), next_fast_len(2 * length - 1, real=True)).cfloat()
        self.register_buffer("kernel", kernel, persistent=False)
        self.register_buffer("offset_response", torch.tensor(constant, dtype=torch.float32), persistent=False)

    def forward(self, windows: Tensor) -> Tensor:
        coefficients = self._coefficients(windows)
        if self.values == "coefficients":
            return coefficients
        magnitude = torch.hypot(*coefficients.chunk(2, -2)) if self._complex else coefficients.abs()
        if self.frames is not None:
            magnitude = torch.nn.functional.adaptive_avg_pool2d(magnitude, (len(self.frequencies), self.frames))
        return self.from_magnitude(magnitude)

    def _coefficients(self, windows: Tensor) -> Tensor:
        # The offset goes its own way, or single precision would spend its digits on it.
        length, offset = windows.shape[-1], windows[..., :1]
        centred = (windows - offset).float()
        if not self.kernel.is_complex():
            return _product(torch.cat([centred, offset.float()], -1), self.kernel).unflatten(-1, (-1, length))
        size = next_fast_len(2 * length - 1, real=True)
        convolved = torch.fft.irfft(torch.fft.rfft(centred, size)[..., None, :] * self.kernel, size)
        return torch.addcmul(
            convolved[..., length - 1 : 2 * length - 1], offset[..., None].float(), self.offset_response
        )


def _product(x: Tensor, matrix: Tensor) -> Tensor:
    if (
        not x.is_cpu
        or x.requires_grad
        or matrix.dtype != x.dtype
        or torch.compiler.is_compiling()
        or torch.is_autocast_enabled("cpu")
    ):
        return x @ matrix
    # NumPy asks for huge pages. Faulting in torch's small ones takes half as long as the product itself.
    return torch.matmul(x, matrix, out=torch.from_numpy(np.empty((*x.shape[:-1], matrix.shape[1]), np.float32)))


def _mother(name: str) -> pywt.ContinuousWavelet:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", FutureWarning)
            return pywt.ContinuousWavelet(name)
    except (ValueError, FutureWarning):
        raise EmgdlError(
            f"Unknown continuous wavelet '{name}'. Choose from: morl, mexh, gaus1 to gaus8, cgau1 to cgau8, or with "
            "their parameters, cmor1.5-1.0, shan1.5-1.0 and fbsp2-1.5-1.0."
        ) from None
