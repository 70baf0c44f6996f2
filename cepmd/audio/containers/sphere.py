"""NIST's SPHERE: a header of `name -type value` lines, then the samples."""

from __future__ import annotations

import re
from collections.abc import Iterator

from cepmd.arrays import Array
from cepmd.audio.containers.extents import check_rest
from cepmd.audio.containers.pcm import INTEGERS, Pcm
from cepmd.audio.containers.sound import Data, Joined, Sound, undecodable, warn_cut
from cepmd.errors import CepmdError

_LONGEST_HEADER = 2**20
_LAWS = {"ulaw": "ULAW", "mu-law": "ULAW", "alaw": "ALAW", "a-law": "ALAW"}


def open_sphere(data: Data, where: str, container: str) -> Sound:
    stated = data[8:16].strip()
    if not stated.isdigit() or not 16 < (start := int(stated)) <= min(len(data), _LONGEST_HEADER):
        raise undecodable("its SPHERE header is cut short or has no size")
    rows = (line.split(None, 2) for line in data[16:start].decode("latin-1").partition("end_head")[0].splitlines())
    fields = {row[0]: row[2].partition(";")[0].strip().lower() for row in rows if len(row) == 3}

    def number(name: str, default: int) -> int:
        stated = re.fullmatch(r"[+-]?\d{1,18}(\.\d*)?(e\+?0?\d)?", fields.get(name, ""))
        return round(float(stated[0]) or default) if stated else default

    coding, _, packing = fields.get("sample_coding", "pcm").partition(",")
    order, count = fields.get("sample_byte_format", "01"), number("sample_count", 0)
    law = _LAWS.get(coding) or _LAWS.get(order)
    plain = INTEGERS.get(number("sample_n_bytes", 1 if order == "1" else 2)) if coding == "pcm" else None
    if "shorten" in packing and plain and not law:
        return _shortened(Joined((data, start, len(data))), where, number("sample_rate", 0), count)
    if packing or order.startswith("shortpack") or not (law or plain):
        cause = f"this SPHERE file is coded as {fields.get('sample_coding', order)[:40]}, which is not supported"
        raise CepmdError(None, cause, "unpack it with sph2pipe")
    big_endian = len(order) > 1 and order.endswith("0")
    pcm = Pcm(law or plain or "", ">" if big_endian else "<", number("channel_count", 1), number("sample_rate", 0))
    sound = pcm.sound(container, data, start, len(data) - start)
    present = sound.length or 0
    if count > present and count // pcm.channels != present:  # Some corpora count the samples of all channels.
        warn_cut(where, present, count)
    if not 0 < count < present:
        return sound
    check_rest(data, start + count * pcm.frame_bytes, where)
    return pcm.sound(container, data, start, count * pcm.frame_bytes)


def _shortened(data: Data, where: str, rate: int, count: int) -> Sound:
    """The stream inside tells its own channels and width, but not its rate."""
    from cepmd.audio.containers.media import open_media

    lines = ["NIST_1A", "   1024", f"sample_rate -i {rate}", "channel_count -i 1", "sample_n_bytes -i 2"]
    lines += ["sample_coding -s26 pcm,embedded-shorten-v2.00", "end_head", ""]
    sound = open_media(Joined("\n".join(lines).encode().ljust(1024), (data, 0, len(data))), where, "NIST")

    def read(first: int) -> Iterator[Array]:
        done = 0
        for block in sound.read(0):
            yield block[: max(count - done, 0)] if count > 0 else block
            done += len(block)
        if done < count != done * sound.channels:
            warn_cut(where, done, count)

    return sound._replace(rate=rate, length=count if count > 0 else None, read=read)
