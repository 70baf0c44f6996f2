"""`--enhance masks`: where the masks come from that take the learned one's place."""

from __future__ import annotations

from cepmd.acoustic.gmm.rules import RULE, RULES
from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError, UsageError
from cepmd.frontend.utterance import Utterance
from cepmd.io.htk.config import differing_keys, parse_stored
from cepmd.io.stored.masks import MaskFile
from cepmd.masks import MASK_METHOD, MASKS, OWN_MASKS
from cepmd.options import Choices
from cepmd.values.config import Config
from cepmd.values.kinds import Kind

_REMEDY = "make them with mdmask -C MODEL/config --set TARGETKIND=FBANK"


class GivenMasks:
    """Each utterance's mask on the filter bank, from `--masks`, or else by `--mask-method`."""

    def __init__(self, config: Config, choices: Choices, source: str) -> None:
        if RULES[choices[RULE]].masks:
            cause = f"--enhance masks and --rule {choices[RULE]} would both take the masks"
            raise UsageError(None, cause, "leave one of them out")
        self._config = config.with_values(targetkind=Kind("FBANK"), enhance="NONE")
        self._stored = MaskFile(path) if (path := choices[MASKS]) else None
        self._on_channels = bool(self._stored and self._check_file(self._stored, source))
        method = None if self._stored else choices[MASK_METHOD]
        self._estimator = OWN_MASKS[method].estimator(self._config, choices) if method else None
        self.options = (MASK_METHOD, *OWN_MASKS.options(method)) if method else ()

    def _check_file(self, masks: MaskFile, source: str) -> bool:
        """Whether the file says that it is on a filter bank, whose channels then come before any differences."""
        stored = parse_stored(masks.config, masks.path)
        if masks.kind == "variance" or stored.targetkind.base not in ("ANON", "FBANK", "MELSPEC"):
            held = "variances" if masks.kind == "variance" else f"on {stored.targetkind}"
            cause = f"--enhance masks needs masks on the filter bank, and these are {held}"
            raise CepmdError(masks.path, cause, _REMEDY)
        if differing := stored.targetrate and differing_keys(stored, self._config):
            raise CepmdError(masks.path, f"the masks do not fit the front end of {source} ({differing})", _REMEDY)
        return bool(stored.targetrate)

    def __call__(self, utterance: Utterance) -> Floats:
        if self._estimator:
            part = utterance.under(self._config).without_silence()
            return part.spread(as_floats(self._estimator(part).mask))
        if not self._stored or not utterance.entry:
            remedy = "give --masks FILE or --mask-method" if utterance.entry else "give it with the samples, as mask="
            raise UsageError(None, "--enhance masks has no mask to use", remedy)
        values = self._stored.read(utterance.entry.id).values
        return values[:, : self._config.numchans] if self._on_channels else values
