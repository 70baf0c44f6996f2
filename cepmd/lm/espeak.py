"""eSpeak NG, which says how a word of any of its languages is pronounced.

It is under the GPL, so it is an optional extra, and is loaded only when a word needs it. It has one voice at a time for
the whole process, so every call holds a lock.
"""

from __future__ import annotations

import ctypes
import re
import tempfile
import threading
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from cepmd.errors import CepmdError, UsageError, missing_extra, some_of

# From eSpeak NG's speak_lib.h
_SYNCHRONOUS, _DO_NOT_EXIT, UTF8, _IPA = 2, 0x8000, 1, 2
_LONGEST_PATH = 150  # bytes. eSpeak NG cuts a longer one short.
_SWITCHES_AND_STRESS = re.compile(r"\([\w-]+\)|[ˈˌ]")  # A borrowed word has (en) before it, and (fr) after it.
_HAN = re.compile("[\u3400-\u9fff]")  # which only the Sino-Tibetan voices read
_TONES_AND_MARKS = re.compile(r"""[\d"'`^.:+?#!;|\u200d\u0361-]|(?<=[^_ ])ɜ""")  # Tone 3 comes out as ɜ.

Sounds = tuple[str, ...]


class _Voice(ctypes.Structure):
    """The start of an espeak_VOICE. `languages` is a priority in one byte and then a code, over and over, up to a 0."""

    _fields_ = (("name", ctypes.c_char_p), ("languages", ctypes.c_void_p), ("identifier", ctypes.c_char_p))

    def codes(self) -> Iterator[tuple[int, str]]:
        place = self.languages
        while entry := ctypes.string_at(place):
            yield entry[0], entry[1:].decode().lower()
            place += len(entry) + 1


class Espeak:
    """The library. `rate` is that of its speech."""

    def __init__(self, library: str, data: str) -> None:
        if len(data.encode()) > _LONGEST_PATH:
            self._links = tempfile.TemporaryDirectory()
            Path(self._links.name, "espeak-ng-data").symlink_to(data)
            data = self._links.name
        self.library = ctypes.CDLL(library)
        self.library.espeak_TextToPhonemes.restype = ctypes.c_char_p
        self.library.espeak_ListVoices.restype = ctypes.POINTER(ctypes.POINTER(_Voice))
        self.rate: int = self.library.espeak_Initialize(_SYNCHRONOUS, 0, data.encode(), _DO_NOT_EXIT)
        if self.rate <= 0:
            raise CepmdError(None, "eSpeak NG did not start", "install espeakng-loader again")
        self._voice = ""
        self._voices = self._list_voices()

    def _list_voices(self) -> dict[str, str]:
        """The best voice for each language's code."""
        listed, ranked = self.library.espeak_ListVoices(None), []
        for pointer in listed:
            if not pointer:
                break
            voice = pointer.contents
            ranked += [(priority, voice.identifier.decode(), code) for priority, code in voice.codes()]
        return {code: identifier for _, identifier, code in sorted(ranked, reverse=True)}

    def voice_for(self, language: str) -> str:
        """A code such as pt-BR or pt_BR names a region, which is left off if eSpeak NG has no voice for it."""
        parts = re.split("[-_]", language.lower().partition(".")[0])
        for count in range(len(parts), 0, -1):
            if voice := self._voices.get("-".join(parts[:count])):
                return voice
        near = sorted(code for code in self._voices if code[0] == parts[0][:1] and "-" not in code)
        remedy = f"give its code, such as {some_of(near or ['de', 'fr', 'pt-BR'], 12)}"
        raise UsageError(None, f"eSpeak NG has no language '{language[:40]}'", remedy)

    def use(self, voice: str) -> None:
        if voice != self._voice and self.library.espeak_SetVoiceByName(voice.encode()):
            raise CepmdError(None, f"eSpeak NG has no voice {voice}", "install espeakng-loader again")
        self._voice = voice

    def transcription(self, text: str) -> str:
        """The text in IPA, with _ between sounds and a space between words."""
        rest, clauses = ctypes.c_char_p(text.encode("utf-8", "replace")), []
        while rest.value:
            clauses.append(self.library.espeak_TextToPhonemes(ctypes.byref(rest), UTF8, _IPA | ord("_") << 8) or b"")
        return b" ".join(clauses).decode("utf-8", "ignore")


_lock = threading.Lock()


@cache
def started() -> Espeak:
    try:
        import espeakng_loader
    except ImportError:
        raise missing_extra("eSpeak NG, for other languages and for synthetic speech,", "languages") from None
    return Espeak(espeakng_loader.get_library_path(), espeakng_loader.get_data_path())


def check_language(language: str) -> None:
    """Refuses one that eSpeak NG does not have."""
    with _lock:
        started().voice_for(language)


def pronounce(text: str, language: str) -> list[Sounds]:
    """The sounds of each spoken word, in IPA with no stress or tones. Nothing if the language cannot read the text."""
    with _lock:
        espeak = started()
        espeak.use(voice := espeak.voice_for(language))
        transcription = espeak.transcription(text)
    # For a script that the language lacks, it says "Chinese letter", or spells the word in English.
    if _HAN.search(text) and not voice.startswith("sit/"):
        return []
    if "(en)" in transcription and not re.search("[A-Za-z]", text):
        return []
    words = _TONES_AND_MARKS.sub("", _SWITCHES_AND_STRESS.sub("", transcription)).split()
    return [sounds for word in words if (sounds := tuple(filter(None, word.split("_"))))]
