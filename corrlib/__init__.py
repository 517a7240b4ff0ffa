"""Optimal correlators and waveforms for detection in signal-induced noise.

A companion library to N. Merhav, "Optimal Correlators and Waveforms for Mismatched Detection".
Numbers in parentheses are that paper's equations. Logarithms are natural.

Each module lists its public names in its own ``__all__``.
"""
# ruff: noqa: F403

from importlib import import_module
from typing import TYPE_CHECKING

from corrlib._numerics.roots import *
from corrlib.beyond.comparisons import *
from corrlib.beyond.likelihood_ratio import *
from corrlib.beyond.probabilities import *
from corrlib.beyond.simulation import *
from corrlib.beyond.unknown_phase import *
from corrlib.channel import *
from corrlib.correlators import *
from corrlib.detector import *
from corrlib.error_exponents import *
from corrlib.interference import *
from corrlib.laws.base import *
from corrlib.laws.cases import *
from corrlib.laws.measured import *
from corrlib.laws.mixtures import *
from corrlib.nonlinear import *
from corrlib.quantized import *
from corrlib.signals import *
from corrlib.waveforms import *

__version__ = "0.4.0"

if TYPE_CHECKING:
    from corrlib.files import ReadingWarning as ReadingWarning
    from corrlib.files import read_pulses as read_pulses
    from corrlib.files import read_recording as read_recording
    from corrlib.files import read_samples as read_samples
    from corrlib.receiver import Detections as Detections
    from corrlib.receiver import Receiver as Receiver
    from corrlib.receiver import ReceiverWarning as ReceiverWarning
    from corrlib.receiver import learn_receiver as learn_receiver
    from corrlib.receiver import load_receiver as load_receiver
else:
    _READERS = ["ReadingWarning", "read_pulses", "read_recording", "read_samples"]
    _RECEIVER = ["Detections", "Receiver", "ReceiverWarning", "learn_receiver", "load_receiver"]
    _LOADED = [k for k, v in vars().items() if getattr(v, "__module__", "").startswith("corrlib.")]
    __all__ = sorted(_LOADED + _READERS + _RECEIVER)

    def __getattr__(name: str) -> object:
        """Load the readers and the receiver on first use."""
        if name in ("files", "receiver", "report"):
            return import_module(f"corrlib.{name}")
        if name not in __all__:
            raise AttributeError(f"module 'corrlib' has no attribute {name!r}")
        return getattr(__getattr__("files" if name in _READERS else "receiver"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
