"""Telling a file's format by its signature. Only a file that has none is plain text."""

import re
from enum import Enum

from addopt.errors import InputError, some_of
from addopt.readers.source import Source


class Format(Enum):
    NUMPY = "a NumPy file"
    MATLAB = "a MAT-file"
    HDF5 = "an HDF5 file"  # as MATLAB's -v7.3 is
    OCTAVE = "Octave's text format"
    IDX = "an IDX file"
    XLSX = "an xlsx file"
    PARQUET = "a Parquet file"
    ARFF = "an ARFF file"
    LIBSVM = "a LIBSVM file"
    MATRIX_MARKET = "a Matrix Market file"
    GRAPHML = "a GraphML file"
    GEXF = "a GEXF file"
    GML = "a GML file"
    PAJEK = "a Pajek file"
    DOT = "a DOT file"
    JSON = "a JSON file"
    TEXT = "plain text"


_BINARY = {
    rb"\x93NUMPY": Format.NUMPY,
    rb"MATLAB 7\.3|\x89HDF\r\n": Format.HDF5,
    rb"MATLAB 5|MATLAB.{118}(\0\x01IM|\x01\0MI)": Format.MATLAB,
    rb"\0\0[\x08\x09\x0b-\x0e][\x01-\x04]": Format.IDX,
    rb"PAR1[\x00-\x1f]": Format.PARQUET,
}
# These start like a comment.
_BANNERS = {
    r"\s*%*\s*MatrixMarket": Format.MATRIX_MARKET,
    r"([#%].*\n\s*)?[#%] name: \w+\s*\n[#%] type: ": Format.OCTAVE,
}
# These follow any comments.
_OPENINGS = {
    r"(<(?s:.*?))?<(\w+:)?graphml\b": Format.GRAPHML,
    r"(<(?s:.*?))?<gexf\b": Format.GEXF,
    r"@relation\s": Format.ARFF,
    r"\*(network|vertices)\b": Format.PAJEK,
    r'(strict\s+)?(di)?graph\b\s*("[^"]*"|[^\s{]+)?\s*\{(?!\s*(\}|\'))': Format.DOT,
    r"((creator|version)\s.*\n\s*)*graph\s*\[": Format.GML,
    r'\{\s*"|\[\s*\{': Format.JSON,
    # Rows that have only a label, and then one with a pair of an index and a value.
    r"([^\s:,;]+[ \t]*\n\s*)*+[^\s:,;]+[ \t]+(qid:\d+\s+)?\d+:[^\s:]+(\s|$)": Format.LIBSVM,
}
# One line of JSON above a table, as in a connectivity trace.
JSON_TITLE = re.compile(r'\A\{".*\}[ \t]*(?=\n[^\s{}\[\]",].*[,;\t ])')
_COMMENTS = re.compile(r"\A(\s+|[#%].*|//.*|/\*(?s:.*?)\*/)*+")
_HEAD = 100_000  # characters, in which the comments end


def format_of(source: Source) -> Format:
    found = _binary(source) or _textual(source)
    if source.variable and found not in (Format.NUMPY, Format.MATLAB, Format.HDF5, Format.OCTAVE):
        raise source.error(f"this file has no named arrays. Drop :{source.variable} from its path.")
    return found


def misplaced(source: Source, found: Format, wanted: str) -> InputError:
    return source.error(f"this is {found.value}, from which addopt cannot read {wanted}.")


def _binary(source: Source) -> Format | None:
    if "xl/workbook.xml" in source.members:
        return Format.XLSX
    if source.members and all(name.endswith(".npy") for name in source.members):
        return Format.NUMPY
    if source.members:
        raise source.unknown_format(f"it is a zip of several files ({some_of(source.members, 5)}).")
    for pattern, found in _BINARY.items():
        if re.match(pattern, source.content, re.DOTALL):
            return found
    # Version 4 has no signature, and text is often named .mat too.
    return Format.MATLAB if source.suffix == ".mat" and b"\0\0" in source.content[:8] else None


def _textual(source: Source) -> Format:
    head = source.text[:_HEAD]
    body = _COMMENTS.sub("", JSON_TITLE.sub("", head))
    for signatures, text in ((_BANNERS, head), (_OPENINGS, body)):
        for pattern, found in signatures.items():
            if re.match(pattern, text, re.IGNORECASE):
                return found
    if re.match(r"<[?!\w][^<>]*>", body):
        raise source.unknown_format("this is markup, as a web page is, and no table.")
    return Format.TEXT
