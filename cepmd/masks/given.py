"""The user's own masks, in the learned one's place: from a file, or by one of the methods."""

from __future__ import annotations

from cepmd.arrays import as_floats
from cepmd.errors import CepmdError, UsageError
from cepmd.frontend.mask_grid import UserMask
from cepmd.frontend.utterance import Utterance
from cepmd.io.htk.config import differing_keys, parse_stored
from cepmd.io.stored.masks import MaskFile
from cepmd.masks import MASK_METHOD, MASKS, OWN_MASKS
from cepmd.options import Choices
from cepmd.values.config import DEFAULT, Config
from cepmd.values.kinds import Kind

_REMEDY = "make them with mdmask -C MODEL/config --set TARGETKIND=FBANK"
_CHANNELS = 40  # of a mask that is estimated for a front end with no filter bank


class StoredMasks:
    """A file of masks on a filter bank or on an STFT's bins. A filter bank that it does not name is `config`'s."""

    def __init__(self, path: str, config: Config) -> None:
        self._file = MaskFile(path)
        stored = parse_stored(self._file.config, path)
        if self._file.kind == "variance" or stored.targetkind.base not in ("ANON", "FBANK", "MELSPEC"):
            held = "variances" if self._file.kind == "variance" else f"on {stored.targetkind}"
            cause = f"this needs masks on the filter bank or on an STFT's bins, and these are {held}"
            raise CepmdError(path, cause, _REMEDY)
        self.has_own_bank = bool(stored.targetrate)
        self.bank = stored if self.has_own_bank else config

    def read(self, utterance: str) -> UserMask:
        values = self._file.read(utterance).values
        if self.has_own_bank:  # Any differences come after the channels.
            return UserMask.of(values[:, : self.bank.numchans], self.bank.with_values(targetkind=Kind("FBANK")))
        return UserMask.of(values, self.bank)


class GivenMasks:
    """Gives each utterance its mask, from `--masks`, or else by `--mask-method`. `source` is what has the front end."""

    def __init__(self, config: Config, choices: Choices, source: str) -> None:
        self._bank = config.with_values(targetkind=Kind("FBANK"), enhance="NONE", encoder=None)
        if not config.has_filter_bank:
            self._bank = DEFAULT.with_values(targetkind=Kind("FBANK"), numchans=_CHANNELS, sourcerate=config.sourcerate)
        self._stored = StoredMasks(path, config) if (path := choices[MASKS]) else None
        must_agree = self._stored and self._stored.has_own_bank and config.has_filter_bank
        if self._stored and must_agree and (differing := differing_keys(self._stored.bank, self._bank)):
            raise CepmdError(path, f"the masks do not fit the front end of {source} ({differing})", _REMEDY)
        method = None if self._stored else choices[MASK_METHOD]
        self._estimator = OWN_MASKS[method].estimator(self._bank, choices) if method else None
        self.options = (MASK_METHOD, *OWN_MASKS.options(method)) if method else ()

    def __call__(self, utterance: Utterance) -> Utterance:
        if utterance.known.is_masked:
            return utterance
        if self._estimator:
            part = utterance.under(self._bank).without_silence()
            return utterance.with_mask(part.spread(as_floats(self._estimator(part).mask)), self._bank)
        if not self._stored or not utterance.entry:
            remedy = "give --masks FILE or --mask-method" if utterance.entry else "give it with the samples, as mask="
            raise UsageError(None, "--enhance masks has no mask to use", remedy)
        return utterance.with_mask(*self._stored.read(utterance.entry.id))
