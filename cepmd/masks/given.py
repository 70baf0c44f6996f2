"""The user's own masks, in the learned one's place: from a file, or by one of the methods."""

from __future__ import annotations

from cepmd.arrays import as_floats
from cepmd.errors import CepmdError, UsageError
from cepmd.frontend.user_masks import REMEDY, StoredMasks
from cepmd.frontend.utterance import Utterance
from cepmd.io.htk.config import differing_keys
from cepmd.masks import MASK_METHOD, MASKS, OWN_MASKS
from cepmd.options import Choices
from cepmd.values.config import DEFAULT, Config
from cepmd.values.kinds import Kind

_CHANNELS = 40  # of a mask that is estimated for a front end with no filter bank


class GivenMasks:
    """Gives each utterance its mask, from `--masks`, or else by `--mask-method`. `source` is what has the front end."""

    def __init__(self, config: Config, choices: Choices, source: str) -> None:
        self._bank = config.with_values(targetkind=Kind("FBANK"), enhance="NONE", encoder=None)
        if not config.has_filter_bank:
            self._bank = DEFAULT.with_values(targetkind=Kind("FBANK"), numchans=_CHANNELS, sourcerate=config.sourcerate)
        self._stored = StoredMasks(path, config) if (path := choices[MASKS]) else None
        must_agree = self._stored and self._stored.has_own_bank and config.has_filter_bank
        if self._stored and must_agree and (differing := differing_keys(self._stored.bank, self._bank)):
            raise CepmdError(path, f"the masks do not fit the front end of {source} ({differing})", REMEDY)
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
