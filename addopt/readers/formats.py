"""Telling a file's format by its signature. Only a file that has none is plain text."""

import re
from enum import Enum
from typing import NamedTuple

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


class Unsupported(NamedTuple):
    """We know this format, but do not read it."""

    name: str
    remedy: str = "Save its content as plain text, such as CSV."


_BINARY: dict[bytes, Format | Unsupported] = {
    rb"\x93NUMPY": Format.NUMPY,
    rb"MATLAB 7\.3|\x89HDF\r\n": Format.HDF5,
    rb"MATLAB 5|MATLAB.{118}(\0\x01IM|\x01\0MI)": Format.MATLAB,
    rb"\0\0[\x08\x09\x0b-\x0e][\x01-\x04]": Format.IDX,
    rb"PAR1[\x00-\x1f]": Format.PARQUET,
    rb"\x80[\x02-\x05]": Unsupported(
        "a pickle, which is not text and could run code",
        "If you trust it, load it in Python, and save its features and labels with numpy.savez.",
    ),
    rb"\xd0\xcf\x11\xe0": Unsupported("an old Excel file (xls)"),
    rb"ARROW1|FEA1[\x00-\x08]": Unsupported("a Feather file"),
    rb"RD[XAB][23]\n|X\n\0\0\0": Unsupported("an R data file"),
    rb"SQLite format 3": Unsupported("an SQLite database"),
    rb"Octave-1-[LB]": Unsupported("Octave's binary format"),
    rb"CDF[\x01\x02\x05]": Unsupported("a NetCDF file"),
    rb"<stata_dta>": Unsupported("a Stata file"),
    rb"\$FL[23]@": Unsupported("an SPSS file"),
    rb"%PDF-|\x89PNG|\xff\xd8\xff|GIF8[79]a": Unsupported("a picture or a PDF"),
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": Unsupported(
        "a zstd, 7z or RAR archive", "Unpack it first."
    ),
    rb".{257}ustar": Unsupported("a tar archive", "Unpack it first."),
}
# For the first lines, without those that are comments.
_TEXT: dict[str, Format | Unsupported] = {
    r"<(?s:.*?)<(\w+:)?graphml\b|<(\w+:)?graphml\b": Format.GRAPHML,
    r"<(?s:.*?)<gexf\b|<gexf\b": Format.GEXF,
    r"<(\?xml|!doctype|html\b|table\b)": Unsupported(
        "an XML or HTML file of another kind than GraphML or GEXF"
    ),
    r"@relation\s": Format.ARFF,
    r"\*(network|vertices)\b": Format.PAJEK,
    r'(strict\s+)?(di)?graph\b\s*("[^"]*"|[^\s{]+)?\s*\{(?!\s*(\}|\'))': Format.DOT,
    r"((creator|version)\s.*\n\s*)*graph\s*\[": Format.GML,
    r'\{\s*"|\[\s*\{': Format.JSON,
    r"dl\s+n\s*=": Unsupported("a UCINET DL file"),
    r"(c(\s.*)?\n\s*)*p (edge|edges|col|sp|max|min) \d+ \d+": Unsupported("a DIMACS file"),
    r"(\d+( [^\d\n#].*)?\n)+#\n\d+ \d+": Unsupported("a Trivial Graph Format file"),
    r"leda\.graph": Unsupported("a LEDA file"),
    r"\(tlp\s": Unsupported("a Tulip file"),
    r"nodedef>": Unsupported("a GDF file"),
    r">>(di)?(graph|sparse)6<<": Unsupported("a graph6 file"),
    r"(\S+ 0\n)*\S+ \d+\n\S+ \{": Unsupported("NetworkX's multiline adjacency list"),
}
_SUFFIXES: dict[str, Format | Unsupported] = {
    ".graphml": Format.GRAPHML,
    ".gexf": Format.GEXF,
    ".gml": Format.GML,
    ".dot": Format.DOT,
    ".gv": Format.DOT,
    ".arff": Format.ARFF,
    ".tgf": Unsupported("a Trivial Graph Format file"),
    ".g6": Unsupported("a graph6 file"),
    ".s6": Unsupported("a graph6 file"),
}
# One line of JSON above a table, as in a connectivity trace.
JSON_TITLE = re.compile(r'\A\{".*\}[ \t]*(?=\n[^\s{}\[\]",].*[,;\t ])')
_PAIR = re.compile(r"\s*[^\s:,;]+\s+(qid:\d+\s+)?\d+:[^\s:]+(\s|$)")
_COMMENTS = re.compile(r"\A(\s+|[#%].*|//.*|/\*(?s:.*?)\*/)*+")


def format_of(source: Source) -> Format:
    found = _binary(source) or _zipped(source) or _cifar(source) or _textual(source)
    if source.variable and found not in (Format.NUMPY, Format.MATLAB, Format.HDF5, Format.OCTAVE):
        raise source.error(f"this file has no named arrays. Drop :{source.variable} from its path.")
    if isinstance(found, Unsupported):
        raise source.error(f"addopt does not read this format: it is {found.name}. {found.remedy}")
    return found


def misplaced(source: Source, found: Format, wanted: str) -> InputError:
    return source.error(f"this is {found.value}, from which addopt cannot read {wanted}.")


def _binary(source: Source) -> Format | Unsupported | None:
    head = source.content[:512]
    found = next((v for pattern, v in _BINARY.items() if re.match(pattern, head, re.DOTALL)), None)
    # Version 4 has no signature, and text is often named .mat too.
    version_4 = source.suffix == ".mat" and b"\0\0" in head[:8]
    return found or (Format.MATLAB if version_4 else None)


def _zipped(source: Source) -> Format | Unsupported | None:
    if not source.content.startswith(b"PK\x03\x04"):
        return None
    names = [member.filename for member in source.members]
    source.require_room(len(source.content) + 2 * sum(m.file_size for m in source.members))
    if names and all(name.endswith(".npy") for name in names):
        return Format.NUMPY
    if "xl/workbook.xml" in names:
        return Format.XLSX
    if "content.xml" in names:
        return Unsupported("an OpenDocument file")
    if any(name.endswith("data.pkl") for name in names):
        return Unsupported("a PyTorch file, which could run code")
    return Unsupported(
        f"a zip of several files ({some_of(names, 5)})", "Unpack the one that you want."
    )


def _cifar(source: Source) -> Unsupported | None:
    """Recognise a batch of CIFAR by its records: a label or two, and 3,072 bytes of pixels."""
    for labels, classes in ((1, 10), (2, 100)):
        size = labels + 3072
        tags = source.content[labels - 1 :: size]
        if len(source.content) % size == 0 and min(tags) < 9 and max(tags) < classes:
            return Unsupported(
                "probably a binary batch of CIFAR",
                "Convert it to cifar.npz with: python -c "
                f"\"import numpy as np; a = np.fromfile(r'{source.path}', 'u1').reshape(-1, {size})"
                f"; np.savez('cifar.npz', X=a[:, {labels}:], y=a[:, {labels - 1}])\"",
            )
    return None


def _textual(source: Source) -> Format | Unsupported:
    head = source.text[:100_000]
    if re.match(r"\s*%*\s*MatrixMarket", head, re.IGNORECASE):
        return Format.MATRIX_MARKET
    if re.match(r"([#%].*\n\s*)?[#%] name: \w+\s*\n[#%] type: ", head):
        return Format.OCTAVE
    body = _COMMENTS.sub("", JSON_TITLE.sub("", head))[:5000]
    for pattern, found in _TEXT.items():
        if re.match(pattern, body, re.IGNORECASE):
            return found
    lines = (line.partition("#")[0] for line in source.head(1000) if ":" in line)
    pairs = [_PAIR.match(line) is not None for line in lines if line.strip()]
    if 2 * sum(pairs) > len(pairs):
        return Format.LIBSVM
    return _SUFFIXES.get(source.suffix, Format.TEXT)
