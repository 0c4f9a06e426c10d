"""A cohort of simulated forearms, from motor units to a ring of electrodes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from emgdl.core.options import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt
from emgdl.core.recording import Recording

# The share of full effort that each gesture asks of six muscles, which lie around the forearm in this order.
GESTURES = {
    "rest": (0.03, 0.03, 0.03, 0.03, 0.03, 0.03),
    "wrist_flexion": (0.60, 0.30, 0.10, 0.06, 0.06, 0.25),
    "wrist_extension": (0.06, 0.06, 0.30, 0.60, 0.30, 0.08),
    "hand_close": (0.40, 0.55, 0.15, 0.25, 0.12, 0.15),
    "hand_open": (0.12, 0.12, 0.20, 0.40, 0.55, 0.15),
    "pinch": (0.22, 0.30, 0.12, 0.18, 0.25, 0.28),
}
_MUSCLES = 6
# A forearm has no symmetry: its muscles differ in angle and depth (both in radii), and in how long a potential lasts.
_ANGLES = np.array([0.0, 0.8, 1.9, 2.7, 3.4, 4.9])
_DEPTHS = np.array([0.3, 0.45, 0.6, 0.3, 0.35, 0.5])
_DURATIONS_S = np.array([2.2, 2.4, 1.9, 1.4, 1.6, 2.0]) / 1000
_UNITS_PER_MUSCLE = 24


@dataclass(frozen=True, kw_only=True)
class Cohort:
    """`seconds` is the length of one repetition; `placement` is the spread of the band's turn, in electrodes.

    With `bursts`, each contraction has about a second of silence before and after it, and its times are known.
    `snr_db` sets the sensor noise that far below each contraction's mean power, and leaves out the mains.
    """

    subjects: PositiveInt = 6
    sessions: PositiveInt = 2
    repetitions: PositiveInt = 4
    seconds: PositiveFloat = 2.0
    channels: PositiveInt = 8
    placement: NonNegativeFloat = 0.45
    mains_hz: PositiveFloat = 50.0
    bursts: bool = False
    snr_db: float | None = None
    seed: NonNegativeInt = 0


@dataclass(frozen=True)
class _Forearm:
    """One person's motor units; each array has one value per unit."""

    muscle: np.ndarray
    threshold: np.ndarray
    angle: np.ndarray
    depth: np.ndarray
    duration_s: np.ndarray
    effort_bias: np.ndarray  # gestures x muscles: how this person's effort departs from the usual one
    _spectra: dict[tuple[float, int], np.ndarray] = field(default_factory=dict)

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "_Forearm":
        muscle = np.repeat(np.arange(_MUSCLES), _UNITS_PER_MUSCLE)
        centres = _ANGLES + rng.normal(0, 0.15, _MUSCLES)
        return cls(
            muscle=muscle,
            # The size principle: many small units are recruited early, and few large ones late.
            threshold=np.tile(np.geomspace(0.02, 0.8, _UNITS_PER_MUSCLE), _MUSCLES),
            angle=centres[muscle] + rng.normal(0, 0.2, len(muscle)),
            depth=_DEPTHS[muscle] + rng.uniform(0, 0.25, len(muscle)) + rng.uniform(0, 0.15),
            duration_s=_DURATIONS_S[muscle] * rng.uniform(0.75, 1.25, len(muscle)) * rng.uniform(0.85, 1.15),
            effort_bias=rng.lognormal(0, 0.25, (len(GESTURES), _MUSCLES)),
        )

    def pickup(self, electrode_angles: np.ndarray) -> np.ndarray:
        """Electrodes x units, in microvolts: larger and nearer units weigh more."""
        along_skin = 2 * np.sin((electrode_angles[:, None] - self.angle) / 2)
        return 80 * np.sqrt(self.threshold) / (along_skin**2 + self.depth**2)

    def potentials(self, effort: np.ndarray, samples: int, rate: float, rng: np.random.Generator) -> np.ndarray:
        """Units x time: each recruited unit fires faster with more drive, at slightly uneven intervals."""
        from scipy import fft

        # A slow device, like the Myo, samples potentials that are shorter than its step; so they are drawn finer.
        finer = math.ceil(1000 / rate)
        samples, rate = samples * finer, rate * finer
        surplus = effort[self.muscle] - self.threshold
        recruited, half = np.flatnonzero(surplus > 0), round(0.01 * rate)
        trains = np.zeros((len(recruited), size := fft.next_fast_len(samples + 2 * half, real=True)))
        for train, unit in zip(trains, recruited, strict=True):
            interval = rate / min(35.0, 8 + 40 * surplus[unit])
            intervals = interval * rng.normal(1, 0.2, int(2 * samples / interval) + 3).clip(0.5)
            firings = (np.cumsum(intervals) - interval * rng.uniform(1, 2)).astype(int)
            train[firings[(firings >= 0) & (firings < samples)]] = 1
        if (rate, size) not in self._spectra:
            time = np.arange(-half, half + 1) / rate / self.duration_s[:, None]
            # The first Hermite-Rodriguez function: the biphasic potential that a pair of electrodes sees.
            self._spectra[rate, size] = fft.rfft(time * np.exp(-(time**2)), size)
        spectra, potentials = fft.rfft(trains), np.zeros((len(surplus), samples))
        spectra *= self._spectra[rate, size][recruited]
        potentials[recruited] = fft.irfft(spectra, size)[:, half : half + samples]
        return potentials[:, ::finer]


def simulate(cohort: Cohort, rate: float) -> Iterator[tuple[str, Recording]]:
    """Yields each recording with its name. A person's recordings do not depend on the number of people."""
    for person in range(1, cohort.subjects + 1):
        rng = np.random.default_rng([cohort.seed, person])
        forearm = _Forearm.draw(rng)
        turn, gain = rng.normal(0, cohort.placement), rng.lognormal(0, 0.3)
        for day in range(1, cohort.sessions + 1):
            positions = np.arange(cohort.channels) + turn + rng.normal(0, cohort.placement / 3)
            gains = gain * rng.lognormal(0, 0.15, (cohort.channels, 1))
            mixing = gains * forearm.pickup(2 * np.pi * positions / cohort.channels)
            for repetition, label, signal, bursts in _session(cohort, rate, forearm, mixing, rng):
                subject, session = f"S{person}", f"day{day}"
                recording = Recording(signal, rate, (), "uV", subject, session, str(repetition), label, (), bursts)
                yield f"{subject}/{session}/{label}_{repetition}", recording


def _session(
    cohort: Cohort, rate: float, forearm: _Forearm, mixing: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[int, str, np.ndarray, tuple[tuple[float, float], ...]]]:
    samples = round(cohort.seconds * rate)
    hum = rng.uniform(0, 4, (cohort.channels, 1))
    for repetition in range(1, cohort.repetitions + 1):
        for bias, (label, usual) in zip(forearm.effort_bias, GESTURES.items(), strict=True):
            effort = bias * usual * rng.lognormal(0, 0.15) * rng.lognormal(0, 0.1, _MUSCLES)
            signal, bursts = mixing @ forearm.potentials(effort, samples, rate, rng), []
            noise = 3.0 if cohort.snr_db is None else signal.std() * 10 ** (-cohort.snr_db / 20)
            if cohort.bursts:
                before, after = (round(seconds * rate) for seconds in rng.uniform(0.75, 1.25, 2))
                signal = np.pad(signal, ((0, 0), (before, after)))
                bursts.append((before / rate, (before + samples) / rate))
            if cohort.snr_db is None:
                signal += hum * np.sin(2 * np.pi * (cohort.mains_hz * np.arange(signal.shape[1]) / rate + rng.random()))
            yield repetition, label, signal + rng.normal(0, noise, signal.shape), tuple(bursts)
