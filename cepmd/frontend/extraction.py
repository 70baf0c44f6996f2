"""From an utterance's audio to features: HTK's kinds from the filter bank, or an encoder's frames."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cepmd.arrays import Floats
from cepmd.errors import CepmdError
from cepmd.frontend import conversion, dynamics, statics
from cepmd.frontend.encoder import RATE
from cepmd.values.features import Features

if TYPE_CHECKING:
    from cepmd.frontend.utterance import Utterance


def of_target_kind(subtract: bool, utterance: Utterance) -> Features:
    config, kind = utterance.config, utterance.config.targetkind
    if kind.base == "WAVEFORM":
        return Features(utterance.waveform.samples[:, None], kind.plain, int(utterance.sample_period))
    channels = kind.base in ("FBANK", "MELSPEC")
    if not (channels or kind.base in ("MFCC", "PLP")) or "V" in kind or (channels and "0" in kind):
        raise CepmdError(None, f"{kind} cannot be made from audio", "use MFCC, FBANK, MELSPEC or PLP as TARGETKIND")
    blocks = [_statics(utterance, subtract)]
    if subtract and not config.ssdeltas and kind.blocks > 1:
        blocks.append(np.hsplit(dynamics.differences(_statics(utterance, False), config), kind.blocks)[1])
    return conversion.finish(blocks, config, round(config.targetrate))


def _statics(utterance: Utterance, subtract: bool) -> Floats:
    config, kind = utterance.config, utterance.config.targetkind
    linear = utterance.subtracted if subtract else utterance.outputs if kind.base == "MELSPEC" else utterance.linear
    values = linear[:, : config.numchans]
    if kind.base == "PLP":
        values = statics.plp(values, utterance.analyser.centres, config)
    elif kind.base != "MELSPEC":
        logs = utterance.subtracted_logs if subtract else utterance.logs
        values = statics.from_log_channels(logs[:, : config.numchans], config)
    if "E" in kind:
        energy = (linear if subtract else utterance.outputs)[:, -1]
        values = np.column_stack([values, statics.log_energy(energy, config)])
    return dynamics.moving_mean(values, config.smoothwindow) if config.smoothwindow > 1 else values


def encoded(utterance: Utterance) -> Features:
    """On the frames that any front end would have, which end a little sooner than the encoder's own."""
    from cepmd.frontend.encoder.frames import FRAME, encode

    config, audio = utterance.config, utterance.waveform
    assert config.encoder
    times = np.arange(len(utterance.raw)) * (utterance.analyser.step / audio.rate)
    values = encode(config.encoder, audio).take(np.rint(times * RATE / FRAME).astype(int), 0, mode="clip")
    return conversion.finish([values], config, round(config.targetrate))
