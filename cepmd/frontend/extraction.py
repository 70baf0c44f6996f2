"""Features of the target kind: from the filter bank's spectra, from an encoder, or from stored features."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Floats
from cepmd.errors import CepmdError
from cepmd.frontend import conversion, dynamics, statics, steps_of
from cepmd.frontend.encoder import RATE
from cepmd.frontend.spectra import Spectra
from cepmd.values.config import Config
from cepmd.values.features import Features


def features_of(source: Spectra | Features, config: Config, subtract: bool = False) -> Features:
    """With SPECSUB or `subtract`, the noise is subtracted from spectra, but never from stored features."""
    if isinstance(source, Features):
        found = conversion.convert(source, config)
    elif config.encoder:
        found = _encoded(source)
    else:
        found = _of_filter_bank(source, subtract or config.specsub)
    for step in steps_of(config):
        found = found._replace(values=step.features(found.values))
    return found._replace(values=dynamics.standardised(found.values)) if config.cmvn else found


def measures(config: Config, subtract: bool = False) -> bool:
    """Whether the features depend on the whole utterance or on its noise, so that digital silence would spoil them."""
    return bool(subtract or config.specsub or config.cmvn or config.encoder or steps_of(config))


def _of_filter_bank(spectra: Spectra, subtract: bool) -> Features:
    config, kind = spectra.config, spectra.config.targetkind
    if kind.base == "WAVEFORM":
        return Features(spectra.waveform.samples[:, None], kind.plain, int(spectra.sample_period))
    channels = kind.base in ("FBANK", "MELSPEC")
    if not (channels or kind.base in ("MFCC", "PLP")) or "V" in kind or (channels and "0" in kind):
        raise CepmdError(None, f"{kind} cannot be made from audio", "use MFCC, FBANK, MELSPEC or PLP as TARGETKIND")
    blocks = [_statics(spectra, subtract)]
    if subtract and not config.ssdeltas and kind.blocks > 1:
        noisy = dynamics.differences(_statics(spectra, subtract=False), config)
        blocks.append(np.hsplit(noisy, kind.blocks)[1])
    return conversion.finish(blocks, config, round(config.targetrate))


def _statics(spectra: Spectra, subtract: bool) -> Floats:
    config, kind = spectra.config, spectra.config.targetkind
    unfloored = spectra.subtracted if subtract else spectra.outputs
    if kind.base == "MELSPEC":
        values = unfloored[:, : config.numchans]
    elif kind.base == "PLP":
        linear = spectra.subtracted if subtract else spectra.linear
        values = statics.plp(linear[:, : config.numchans], spectra.analyser.centres, config)
    else:
        logs = spectra.subtracted_logs if subtract else spectra.logs
        values = statics.from_log_channels(logs[:, : config.numchans], config)
    if "E" in kind:
        values = np.column_stack([values, statics.log_energy(unfloored[:, -1], config)])
    return dynamics.moving_mean(values, config.smoothwindow) if config.smoothwindow > 1 else values


def _encoded(spectra: Spectra) -> Features:
    """On the frames that any front end would have, which end a little sooner than the encoder's own."""
    from cepmd.frontend.encoder.frames import FRAME, encode

    config, audio, analyser = spectra.config, spectra.waveform, spectra.analyser
    assert config.encoder
    times = np.arange(analyser.frames_in(len(audio.samples))) * (analyser.step / audio.rate)
    values = encode(config.encoder, audio).take(np.rint(times * RATE / FRAME).astype(int), 0, mode="clip")
    return conversion.finish([values], config, round(config.targetrate))
