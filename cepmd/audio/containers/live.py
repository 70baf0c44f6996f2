"""WAV and headerless samples from a pipe, handed on as they arrive."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator

from cepmd.arrays import Array
from cepmd.audio.containers import wav
from cepmd.audio.containers.pcm import Pcm
from cepmd.audio.containers.signatures import HEADERS, compiled
from cepmd.audio.containers.sound import FULL_SCALE, Sound, check_alike, is_placeholder, scaled, warn_cut
from cepmd.errors import CepmdError

_PIPE_BYTES = 2**16
_LONGEST_HEADER = 2**24
_MARK_BYTES = 12  # RIFF, a size and WAVE


class Pipe:
    """`held` has been read and not yet handed on."""

    def __init__(self, stream: io.BufferedReader) -> None:
        self._stream, self.held = stream, stream.read(24)

    def _more(self) -> bool:
        self.held += (more := self._stream.read1(_PIPE_BYTES))
        return bool(more)

    def _take(self, size: int) -> bytes:
        taken, self.held = self.held[:size], self.held[size:]
        return taken

    def rest(self) -> Iterator[bytes]:
        while self.held or self._more():
            yield self._take(len(self.held))

    def wav_head(self) -> tuple[wav.Head, Pcm] | None:
        """If plain samples in WAV come next, their header is taken."""
        while not (head := wav.parse_head(self.held)) and len(self.held) < _LONGEST_HEADER and self._more():
            pass
        if head and head.pcm(b"") and head.start == len(self.held):
            self._more()  # The samples tell where 24 bits lie in 4 bytes.
        if not head or not (pcm := head.pcm(self.held[head.start :])):
            return None
        self._take(head.start)
        return head, pcm

    def up_to_wav(self) -> Iterator[bytes]:
        """The bytes up to the next WAV header, or the end. Only bytes that could begin one are held back."""
        while not (header := compiled(HEADERS["WAV"]).search(self.held)):
            size = len(self.held)
            tail = range(max(size - _MARK_BYTES + 1, 0), size)
            yield self._take(next((at for at in tail if b"RIFF".startswith(self.held[at : at + 4])), size))
            if not self._more():
                break
        yield self._take(header.start() if header else len(self.held))


def _decoded(pcm: Pcm, pieces: Iterable[bytes]) -> Iterator[Array]:
    data = b""
    for piece in pieces:
        data += piece
        if whole := len(data) // pcm.frame_bytes * pcm.frame_bytes:
            yield pcm.decode(data[:whole])
            data = data[whole:]


def _sound(container: str, pcm: Pcm, blocks: Iterator[Array]) -> Sound:
    return Sound(container, pcm.rate, pcm.channels, None, lambda _: blocks, floats=pcm.floats)


def headerless(pipe: Pipe, pcm: Pcm) -> Sound:
    return _sound("NOHEAD", pcm, _decoded(pcm, pipe.rest()))


def wavs(pipe: Pipe, where: str) -> Sound | None:
    """One WAV file after another. None if the first is compressed, and so has to be read whole."""
    if (found := pipe.wav_head()) is None:
        return None
    first = found[1]

    def blocks(head: wav.Head, pcm: Pcm) -> Iterator[Array]:
        while True:
            for block in _decoded(pcm, _samples(pipe.up_to_wav(), head, where)):
                if pcm.floats == first.floats:
                    yield block
                else:
                    yield scaled(block) if pcm.floats else block / FULL_SCALE
            if not pipe.held:
                return
            if (following := pipe.wav_head()) is None:
                raise CepmdError(None, "a WAV file after the first is damaged or compressed", "send plain samples")
            head, pcm = following
            check_alike(_sound("WAV", first, iter(())), _sound("WAV", pcm, iter(())))

    return _sound("WAV", first, blocks(*found))


def _samples(pieces: Iterator[bytes], head: wav.Head, where: str) -> Iterator[bytes]:
    """The bytes of the samples. As in a file, their stated size counts only if little or a chunk follows it."""
    if not is_placeholder(head.size):
        after, left = b"", head.size
        for piece in pieces:
            yield piece[:left]
            after, left = after + piece[left:], max(left - len(piece), 0)
            if len(after) > wav.SLACK:
                break
        if 0 < left < head.size:  # With no samples at all, it is the header that libsndfile adds at the end.
            warn_cut(where, head.size - left, head.size, "bytes")
        if not wav.are_samples(after[head.size % 2 :], head.order, _LONGEST_HEADER, where):
            for _ in pieces:
                pass
            return
        yield after
    yield from pieces
