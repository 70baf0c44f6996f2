"""CAF and VOC. libsndfile loses samples of a piped or cut CAF, and takes the headers of VOC's blocks for sound."""

from __future__ import annotations

import struct

from cepmd.audio.containers.extents import check_rest, extent, is_chunk
from cepmd.audio.containers.pcm import FLOATS, INTEGERS, Pcm
from cepmd.audio.containers.sndfile import open_sndfile
from cepmd.audio.containers.sound import Data, Joined, Sound, undecodable, warn_cut

_VOC = {0: "PCM_U8", 4: "PCM_16", 6: "ALAW", 7: "ULAW"}


def _chunks(data: Data) -> tuple[dict[bytes, tuple[int, int]], int]:
    """The start and stated size of each of CAF's chunks, and their end. One of no size runs to the end of the file."""
    found: dict[bytes, tuple[int, int]] = {}
    position = 8
    while len(chunk := data[position : position + 12]) == 12 and is_chunk(chunk[:4] + bytes(4), 0):
        name, size = struct.unpack(">4sq", chunk)
        found.setdefault(name, (position + 12, size))
        if size < 0 or (name == b"data" and size <= 4):
            return found, len(data)
        position += 12 + size
    return found, position


def open_caf(data: Data, where: str, container: str) -> Sound:
    chunks, end = _chunks(data)
    if not {b"desc", b"data"} <= chunks.keys():
        raise undecodable("its CAF header has no format or no data")
    check_rest(data, end, where)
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
    check_rest(data, position + 1, where)
    return pcm.sound(container, samples := Joined(*pieces), 0, len(samples))
