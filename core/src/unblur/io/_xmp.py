"""XMP, which JPEG, WebP, PNG and TIFF share. It is edited as text, so that the rest stays byte for byte."""

import html
import re
from typing import Any

from unblur.io import _record

_EMPTY = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b"</rdf:RDF></x:xmpmeta>"
)
_END = b"</rdf:RDF>"
_RECORD = (
    b'<rdf:Description rdf:about="" xmlns:unblur="urn:unblur:">'
    b"<unblur:record>%b</unblur:record></rdf:Description>"
)
# The picture is written upright, and without what phones append to it.
_STALE = (
    rb"tiff:Orientation|hdrgm:\w+|G?Container:Directory|G?Camera:(?:MotionPhoto|MicroVideo)\w*|"
    rb"xmpNote:HasExtendedXMP"
)


def carried(packet: bytes | str | None) -> bytes | None:
    """The packet, less what would be false of a result. None if nothing else is in it."""
    kept = packet.encode() if isinstance(packet, str) else bytes(packet or b"")
    kept = re.sub(_RECORD % rb"[^<]*", b"", kept)
    kept = re.sub(rb"""\s(?:%b)\s*=\s*(?:"[^"]*"|'[^']*')""" % _STALE, b"", kept)
    kept = re.sub(rb"<(%b)[\s>].*?</\1>" % _STALE, b"", kept, flags=re.S)
    return kept if kept and kept != _EMPTY else None


def with_record(packet: bytes | None, text: str) -> bytes | None:
    """The packet with the record of the run in it. None if it has no place for one."""
    before, end, after = (packet or _EMPTY).rpartition(_END)
    return before + _RECORD % html.escape(text, quote=False).encode() + end + after if end else None


def record_in(packet: bytes | None) -> dict[str, Any] | None:
    found = re.search(_RECORD % rb"([^<]*)", packet or b"")
    return _record.from_stored(html.unescape(found[1].decode("latin-1"))) if found else None
