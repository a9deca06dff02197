"""Parsing XML that may be in any encoding, and of any size or depth."""

import io
import re
from typing import IO, Any

from ecgnet.errors import InputError
from ecgnet.io.limits import DEEPEST_XML, LARGEST_XML_BYTES, MOST_XML_ELEMENTS, PIECE_BYTES, check_size
from ecgnet.io.text.decoding import encoding_of

_DECLARED = re.compile(rb"""(?i)\s*<\?xml[^>]*encoding=["'](?!utf-?(16|32))(?P<name>[\w.-]+)""")  # a wide one is untrue
_UNUSED = "annotationSet"  # HL7's marks, which can be most of a file
_MOST_KEPT = 500_000


def _text(file: IO[bytes]) -> IO[str]:
    """From the first tag on. Python decodes it, since expat knows no encoding such as Shift-JIS or GB2312."""
    head = file.read(PIECE_BYTES)
    check_size(file.seek(0, io.SEEK_END), "XML", LARGEST_XML_BYTES)
    file.seek(0)
    encoding = declared["name"].decode() if (declared := _DECLARED.match(head)) else encoding_of(head)
    text = io.TextIOWrapper(file, encoding, "replace", newline="")
    text.read(head.decode(encoding, "replace").index("<"))
    return text


def read_tree(file: IO[bytes]) -> Any:
    """The root, without the elements that are not used."""
    from defusedxml import DefusedXmlException, ElementTree

    parents: list[tuple[Any, bool]] = []  # each with whether it is passed over
    n_seen = n_kept = 0
    text = _text(file)
    try:
        for event, element in ElementTree.iterparse(text, ("start", "end")):
            if event == "start":
                is_unused = bool(parents) and (parents[-1][1] or element.tag.endswith(_UNUSED))
                parents.append((element, is_unused))
                n_seen, n_kept = n_seen + 1, n_kept + (not is_unused)
            elif parents.pop()[1]:
                parents[-1][0].remove(element)
            if len(parents) > DEEPEST_XML:
                raise InputError(f"XML is limited to {DEEPEST_XML} levels of nesting; export the ECG again")
            if n_seen > MOST_XML_ELEMENTS or n_kept > _MOST_KEPT:
                limits = f"{_MOST_KEPT:,} elements, or {MOST_XML_ELEMENTS:,} with annotations"
                raise InputError(f"XML is limited to {limits}; export it as EDF or ISHNE")
    except DefusedXmlException:
        raise InputError("the XML file defines entities, which are not expanded; export it without them") from None
    finally:
        text.close()
    return element
