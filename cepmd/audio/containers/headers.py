"""AIFF, AU, CAF and VOC. libsndfile decodes their compressed kinds, but misjudges where plain samples end."""

from __future__ import annotations

import math
import struct

from cepmd.audio.containers.pcm import FLOATS, INTEGERS, Pcm, extent, is_placeholder
from cepmd.audio.containers.sndfile import open_sndfile
from cepmd.audio.containers.sound import Data, Joined, Sound, undecodable, warn_cut
from cepmd.audio.containers.wav import is_chunk

_AIFF = {b"fl32": "FLOAT", b"fl64": "DOUBLE", b"ulaw": "ULAW", b"alaw": "ALAW", b"raw ": "PCM_U8"}
_AU = {1: "ULAW", 2: "PCM_S8", 3: "PCM_16", 4: "PCM_24", 5: "PCM_32", 6: "FLOAT", 7: "DOUBLE", 27: "ALAW"}
_VOC = {0: "PCM_U8", 4: "PCM_16", 6: "ALAW", 7: "ULAW"}


def _chunks(data: Data, position: int, layout: str, even: bool) -> dict[bytes, tuple[int, int]]:
    """The start and stated size of each chunk. One of no size holds samples that run to the end."""
    found: dict[bytes, tuple[int, int]] = {}
    width = struct.calcsize(layout)
    while len(chunk := data[position : position + width]) == width and chunk[:4].isascii() and any(chunk):
        name, size = struct.unpack(layout, chunk)
        found.setdefault(name, (position + width, size))
        if size < 0 or (name in (b"SSND", b"data") and size <= 4):
            break
        position += width + size + size % 2 * even
    return found


def open_aiff(data: Data, where: str, container: str) -> Sound:
    chunks = _chunks(data, 12, ">4sI", even=True)
    if not {b"COMM", b"SSND"} <= chunks.keys():
        raise undecodable("its AIFF header has no format or no data")
    common, (start, size) = data[chunks[b"COMM"][0] : chunks[b"COMM"][0] + 22], chunks[b"SSND"]
    channels, frames, bits, exponent, mantissa = struct.unpack_from(">HIHHQ", common)
    code = common[18:].lower() if data[8:12] == b"AIFC" else b"none"
    skipped = 8 + struct.unpack(">I", data[start : start + 4])[0]
    start, size = start + skipped, size - skipped
    coding = INTEGERS.get((bits + 7) // 8) if code in (b"none", b"twos", b"sowt", b"in24", b"in32") else _AIFF.get(code)
    if coding is None:
        extent(data, start, size, where)
        return open_sndfile(data, where, container)
    pcm = Pcm(coding, "<" if code == b"sowt" else ">", channels, math.ldexp(mantissa, min(exponent - 16446, 0)))
    if frames and not is_placeholder(size):
        size = min(size, frames * pcm.frame_bytes)
    elif size == 0 and is_chunk(data[start : start + 8], len(data) - start, ">"):
        return pcm.sound(container, data, start, 0)
    return pcm._replace(rate=int(pcm.rate)).sound(container, data, *extent(data, start, size, where))


def open_au(data: Data, where: str, container: str) -> Sound:
    order = ">" if data[:1] == b"." else "<"
    start, size, code, rate, channels = struct.unpack(f"{order}5I", data[4:24])
    start, size = extent(data, max(start, 24), size, where)
    if code not in _AU:
        return open_sndfile(data, where, container)
    return Pcm(_AU[code], order, channels, rate).sound(container, data, start, size)


def open_caf(data: Data, where: str, container: str) -> Sound:
    chunks = _chunks(data, 8, ">4sq", even=False)
    if not {b"desc", b"data"} <= chunks.keys():
        raise undecodable("its CAF header has no format or no data")
    description, (start, size) = chunks[b"desc"][0], chunks[b"data"]
    rate, code, flags, packet, _, channels, bits = struct.unpack(">d4s5I", data[description : description + 32])
    start, size = extent(data, start + 4, size - 4, where)  # after a count of edits
    coding = (FLOATS if flags & 1 else INTEGERS).get(bits // 8) if code == b"lpcm" else None
    if coding is None or packet != channels * bits // 8:
        coding = {b"ulaw": "ULAW", b"alaw": "ALAW"}.get(code)
    if coding is None:
        return open_sndfile(data, where, container)
    return Pcm(coding, "<" if flags & 2 else ">", channels, rate).sound(container, data, start, size)


def open_voc(data: Data, where: str, container: str) -> Sound:
    """The samples are in blocks of type 1 (old), 9 (new) and 2 (more of the last)."""
    position, pcm, pieces = struct.unpack("<H", data[20:22])[0], None, []
    while len(block := data[position : position + 16]) >= 4 and (kind := block[0]):
        start = position + 4
        position = start + int.from_bytes(block[1:4], "little")
        if kind == 9:
            rate, _, channels, code = struct.unpack_from("<IBBH", block, 4)
            pcm = pcm or Pcm(_VOC.get(code, ""), "<", channels, rate)
            if len(data) - position == 9:  # SoX counts 8 bytes too few.
                position += 8
        elif kind == 8:
            period, code, stereo = struct.unpack_from("<HBB", block, 4)
            pcm = pcm or Pcm(_VOC.get(code, ""), "<", stereo + 1, 256_000_000 // ((stereo + 1) * (65536 - period)))
        elif kind == 1:
            period, code = struct.unpack_from("<BB", block, 4)
            pcm = pcm or Pcm(_VOC.get(code, ""), "<", 1, 1_000_000 // (256 - period))
        if kind in (1, 2, 9):
            pieces.append((data, start + {1: 2, 2: 0, 9: 12}[kind], min(position, len(data))))
            if position > len(data):
                warn_cut(where)
    if pcm is None or not pcm.coding:
        raise undecodable("it has no block of uncompressed VOC samples")
    return pcm.sound(container, samples := Joined(*pieces), 0, len(samples))
