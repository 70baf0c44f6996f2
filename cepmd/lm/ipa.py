"""From sounds in IPA to the nearest phones of a model, which may be English ones or be IPA themselves."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection
from itertools import product

from cepmd.io.dictionary import Phones

# Sounds, and the English phones that stand in for them, the nearest first. A dash is no phone.
_TABLE = """
    i ɨ ᵻ = IY, IH; ɪ = IH, IY; e = EY, IH; ɛ ε = EH, EY; æ = AE, EH; a ä = AA, AH, AE; ɐ = AH, AA
    ɑ A = AA, AH; ɒ = AA, AO; ʌ = AH, AA; ɔ = AO, OW; o = OW, AO; ʊ = UH, UW; u = UW, UH; ɯ ɤ = UH, IH
    y ʉ = UW, IY; ʏ = IH, UH; ø ɵ = UH, ER; œ ɶ = AH, ER; ə ɘ = AH, IH; ɜ = AH, ER; ɚ ɝ = ER
    aɪ ai = AY; aʊ au ɑu = AW; eɪ ei = EY; ɛɪ ɛi = EY, AY; oʊ əʊ ou = OW; ɔɪ oɪ oi ɔø ɔʏ = OY; œy ʌʊ = AW
    ã ɑ̃ = AA, AO, AA N; ɐ̃ = AH, AH N; ɛ̃ ẽ = AE, AH, EH N; œ̃ = AH, AE, AH N; ɔ̃ õ = OW, AO, OW N
    ĩ = IY, IY N; ũ = UW, UW N
    p = P, B; b ɓ = B; t ʈ = T, D; d ɖ ɗ = D; k q = K, G; ɡ g ɢ = G; c = K, CH; ɟ ʄ = G, JH; ʔ ʕ = -
    m ɱ = M; n ɳ = N; ɲ = N Y, N; ŋ ɴ N = NG, N
    f ɸ Φ = F; v = V; β = B, V; ʋ = V, W; θ = TH, S; ð = DH, D; s = S; z = Z; ʃ ʂ ɕ ɧ S = SH; ʒ ʐ ʑ Z = ZH
    ç = SH, HH; ʝ = Y, JH; x χ X = HH, K; ɣ = G, HH; h ħ ɦ = HH, -; ɬ = SH, L; ɮ = ZH, L
    tʃ tɕ ʈʂ tʂ = CH; dʒ dʑ ɖʐ dʐ = JH; ʦ = T S
    l ɫ ɭ = L; ʎ = L Y, Y; r ɾ ɽ ɺ = R, D; ɹ ɻ = R; ʁ ʀ = HH, R, -; j = Y; w ʍ ɰ = W; ɥ = W, Y; ʲ = -, Y
"""


def _read_table() -> dict[str, list[Phones]]:
    table = {}
    for entry in filter(None, map(str.strip, _TABLE.replace("\n", ";").split(";"))):
        sounds, phones = entry.split(" = ")
        for sound in unicodedata.normalize("NFD", sounds).split():
            table[sound] = [tuple(way.replace("-", "").split()) for way in phones.split(",")]
    return table


ENGLISH = _read_table()
_ENGLISH_PHONES = {phone for ways in ENGLISH.values() for way in ways for phone in way}
_MOST_WAYS = 4  # for one sound


def are_english(phones: Collection[str]) -> bool:
    """Whether most of them are CMUdict's, in either case. IPA's own small letters are too few for that."""
    return 4 * len({phone.upper() for phone in phones} & _ENGLISH_PHONES) > max(3 * len(phones), 80)


def is_ipa(phone: str) -> bool:
    return unicodedata.normalize("NFD", phone)[0] in ENGLISH and not phone.isupper()


def are_ipa(phones: Collection[str]) -> bool:
    """Whether most of them are single sounds of IPA, as the names of whole words are not."""
    return 2 * sum(is_ipa(phone) and len(_pieces(phone, ENGLISH)) == 1 for phone in phones) > len(phones)


def _pieces(sound: str, known: Collection[str]) -> list[str]:
    """The sound as the longest parts that are `known`. Other letters stand alone, and other marks are left out."""
    rest, pieces = unicodedata.normalize("NFD", sound), []
    while rest:
        piece = next((rest[:size] for size in range(len(rest), 0, -1) if rest[:size] in known), rest[0])
        if piece in known or piece in ENGLISH:
            pieces.append(piece)
        rest = rest[len(piece) :]
    return pieces


def _in_a_row(parts: list[list[Phones]]) -> list[Phones]:
    return [sum(row, ()) for row in product(*parts)][:_MOST_WAYS]


class NearestPhones:
    """Gives a sound's nearest among a model's `phones`, the nearest first. They are none if it has nothing near."""

    def __init__(self, phones: Collection[str]) -> None:
        self.are_english = are_english(phones)
        if self.are_english:
            self._names = {phone.upper(): phone for phone in sorted(phones)}
        else:
            self._names = {unicodedata.normalize("NFD", phone): phone for phone in sorted(phones)}
        self._known: dict[str, list[Phones]] = {}

    def __call__(self, sound: str) -> list[Phones]:
        if sound not in self._known:
            if self.are_english:
                parts = [self._english(piece) for piece in _pieces(sound, ENGLISH)]
            else:
                parts = [self._own(piece) for piece in _pieces(sound, self._names)]
            self._known[sound] = _in_a_row(parts)
        return self._known[sound]

    def _english(self, piece: str) -> list[Phones]:
        ways = (way for way in ENGLISH[piece] if all(phone in self._names for phone in way))
        return [tuple(self._names[phone] for phone in way) for way in ways] or [()]

    def _own(self, piece: str) -> list[Phones]:
        """One that the model lacks takes a phone of the model's for which the same English phone would stand in."""
        if piece in self._names:
            return [(self._names[piece],)]
        ranked = []
        for sound, name in self._names.items():
            if len(parts := _pieces(sound, ENGLISH)) == 1:
                theirs = ENGLISH[parts[0]]
                shared = [(rank, way) for rank, way in enumerate(ENGLISH[piece]) if way and way in theirs]
                ranked += [(parts != [piece], rank + theirs.index(way), len(sound), name) for rank, way in shared]
        return [(min(ranked)[-1],)] if ranked else [()]
