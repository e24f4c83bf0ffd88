"""What a HEIF container states and its decoders' bindings do not pass on (ISO/IEC 23008-12)."""

import struct
from collections.abc import Iterator

_VERSION_AND_FLAGS = 4
_PICTURES = (b"av01", b"hvc1", b"grid", b"iovl")
_ALPHA = (b"auxiliary:alpha", b"auxid:1")


class Container:
    """The items of a file's ``meta`` box. One that is only a sequence has none."""

    def __init__(self, data: bytes) -> None:
        meta = dict(_boxes(memoryview(data))).get(b"meta", memoryview(b""))
        self._meta = dict(_boxes(meta[_VERSION_AND_FLAGS:]))
        self._primary = int.from_bytes(self._meta.get(b"pitm", b"")[_VERSION_AND_FLAGS:])
        parts = dict(_boxes(self._meta.get(b"iprp", memoryview(b""))))
        self._properties = [(kind, bytes(body)) for kind, body in _boxes(parts.get(b"ipco", memoryview(b"")))]
        used = _associations(parts[b"ipma"]).get(self._primary, []) if b"ipma" in parts else []
        self._own = [self._properties[number - 1] for number in used if number]

    def bits(self) -> int:
        """Of each sample of an AVIF's main picture. A grid's codec is stated for its tiles only."""
        for kind, body in (*self._own, *self._properties):
            if kind == b"pixi":
                return body[_VERSION_AND_FLAGS + 1]
            if kind == b"av1C":
                return 8 if not body[2] & 0x40 else 12 if body[2] & 0x20 else 10
        return 8

    def colour_codes(self) -> tuple[int, int] | None:
        """The main picture's primaries and transfer."""
        for kind, body in self._own:
            if kind == b"colr" and body.startswith(b"nclx"):
                return struct.unpack_from(">HH", body, 4)
        return None

    def is_cropped(self) -> bool:
        return any(kind == b"clap" for kind, _ in self._own)

    def attachments(self) -> tuple[str, ...]:
        """In words, the pictures that go with the main one."""
        uses = [body.lower() for kind, body in self._properties if kind == b"auxC"]
        found = ["a gain map"] * (b"tmap" in self._item_types().values())
        for use in (use for use in uses if not any(alpha in use for alpha in _ALPHA)):
            is_depth = b"depth" in use or b"auxid:2" in use
            found.append(
                "a depth map" if is_depth else "a gain map" if b"gainmap" in use else "an auxiliary image"
            )
        return tuple(dict.fromkeys(found))

    def further_pictures(self) -> int:
        """How many there are that are not the main one, nor a tile, thumbnail or attachment."""
        parts = {self._primary}
        if references := self._meta.get(b"iref"):
            size = 4 if references[0] else 2
            for kind, body in _boxes(references[_VERSION_AND_FLAGS:]):
                if kind in (b"thmb", b"auxl"):
                    parts.add(int.from_bytes(body[:size]))
                elif kind == b"dimg":
                    parts.update(
                        int.from_bytes(body[at : at + size]) for at in range(size + 2, len(body), size)
                    )
        return sum(kind in _PICTURES and item not in parts for item, kind in self._item_types().items())

    def _item_types(self) -> dict[int, bytes]:
        if not (entries := self._meta.get(b"iinf")):
            return {}
        return dict(
            struct.unpack_from(">4xI2x4s" if body[0] > 2 else ">4xH2x4s", body)
            for _, body in _boxes(entries[_VERSION_AND_FLAGS + (4 if entries[0] else 2) :])
        )


def _boxes(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    while len(data) >= 8:
        (size, kind), start = struct.unpack_from(">I4s", data), 8
        if size == 1:
            size, start = int.from_bytes(data[8:16]), 16
        size = size if size >= start else len(data)
        yield kind, data[start:size]
        data = data[size:]


def _associations(box: memoryview) -> dict[int, list[int]]:
    """For each item, the numbers of its properties, from 1."""
    item_size, size = 4 if box[0] else 2, 2 if box[3] & 1 else 1
    found, at = {}, _VERSION_AND_FLAGS + 4
    while at + item_size < len(box):
        item, start = int.from_bytes(box[at : at + item_size]), at + item_size + 1
        at = start + box[start - 1] * size
        # The top bit says whether the property is essential.
        found[item] = [
            int.from_bytes(box[n : n + size]) % 2 ** (8 * size - 1) for n in range(start, at, size)
        ]
    return found
