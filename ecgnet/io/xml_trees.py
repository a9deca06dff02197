"""Parsing XML that may be in any encoding, and of any size or depth."""

import codecs
import re
from typing import IO, Any
from xml.etree.ElementTree import Element, TreeBuilder

from ecgnet.errors import InputError
from ecgnet.io.limits import DEEPEST_XML, LARGEST_XML_BYTES, MOST_XML_ELEMENTS, PIECE_BYTES, check_size
from ecgnet.io.text.decoding import encoding_of

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_UNUSED = "annotationSet"  # HL7's marks, which can be most of a file
_MOST_KEPT = 500_000


class _LimitedTree:
    """A parser's target, which builds the tree as long as that stays within the limits."""

    def __init__(self) -> None:
        self.depth = 0
        self._builder = TreeBuilder()
        self._unused_from = 0  # the depth of the element that is being passed over; 0 for none
        self._seen = 0
        self._kept = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        if self.depth > DEEPEST_XML:
            raise InputError(f"XML is limited to {DEEPEST_XML} levels of nesting; export the ECG again")
        self._seen += 1
        if self._seen > MOST_XML_ELEMENTS or self._kept > _MOST_KEPT:
            limits = f"{_MOST_KEPT:,} elements, or {MOST_XML_ELEMENTS:,} with annotations"
            raise InputError(f"XML is limited to {limits}; export it as EDF or ISHNE")
        if not self._unused_from and self.depth > 1 and tag.endswith(_UNUSED):
            self._unused_from = self.depth
        if not self._unused_from:
            self._kept += 1
            self._builder.start(tag, attributes)

    def end(self, tag: str) -> None:
        if not self._unused_from:
            self._builder.end(tag)
        elif self._unused_from == self.depth:
            self._unused_from = 0
        self.depth -= 1

    def data(self, text: str) -> None:
        if not self._unused_from:
            self._builder.data(text)

    def close(self) -> Element:
        return self._builder.close()


def read_tree(file: IO[bytes]) -> Any:
    """The root. The text is decoded here, since expat knows no encoding such as Shift-JIS or GB2312."""
    from defusedxml import DefusedXmlException, ElementTree

    piece = file.read(PIECE_BYTES)
    declared = _DECLARED.match(piece)
    is_wide = declared and re.match(rb"(?i)utf-?(16|32)", declared[1])  # which it is not, if it could be read so
    encoding = declared[1].decode() if declared and not is_wide else encoding_of(piece)
    b"?".decode(encoding, "replace")  # refuses a codec that is no text encoding, such as zlib
    # Only names can be spoilt by a character that the encoding lacks.
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    parser = ElementTree.XMLParser(target=_LimitedTree())
    total = len(piece)
    text = decoder.decode(piece).lstrip("\ufeff \t\r\n")
    try:
        while piece:
            parser.feed(text)
            piece = file.read(PIECE_BYTES)
            total += len(piece)
            check_size(total, "XML", LARGEST_XML_BYTES)
            text = decoder.decode(piece)
        return parser.close()
    except DefusedXmlException:
        raise InputError("the XML file defines entities, which are not expanded; export it without them") from None
