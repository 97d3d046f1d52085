"""A user's text in LaTeX. Its mathematics is set, and nothing else in it can run a command."""

import re
import unicodedata
from collections import deque
from functools import cache

_SPECIAL = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "[": "{[}",  # at the start of a row, these two would be read as part of the line break
    "*": "{*}",
    "\N{EN DASH}": "--",
    "\N{EM DASH}": "---",
    "\N{MINUS SIGN}": "$-$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "±": r"$\pm$",
    "°": r"$^\circ$",
    "·": r"$\cdot$",
}
_AS_THEY_ARE = "ßøØæÆœŒłŁ\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}“”"
# The accents that LaTeX's default fonts have, by their combining characters.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_FROM_SUPERSCRIPTS = str.maketrans(SUPERSCRIPTS, "0123456789-")
_FIRST_SYMBOL = 0x370  # the Greek alphabet begins here; what comes before is not for mathematics
_TEXT_ONLY = ("Pi", "Pf", "Pd", "Mn", "Zs")  # Unicode's quotes, dashes, accents and spaces
# Without the package latexsym, LaTeX defines these as errors.
_RESERVED = ("Join", "leadsto", "lhd", "mho", "rhd", "sqsubset", "sqsupset", "unlhd", "unrhd")

# The commands of mathtext, besides its symbols, that LaTeX has too.
_OF_ONE = (
    "sqrt mathrm mathbf mathit mathsf mathtt mathcal hat tilde bar vec dot ddot breve check acute "
    "grave widehat widetilde overline mathbb mathfrak mathscr boldsymbol operatorname"
)
_ARGUMENTS = dict.fromkeys(_OF_ONE.split(), 1) | {"frac": 2, "dfrac": 2}
_OPERATORS = "log ln lg exp sin cos tan tanh min max sup inf lim arg det dim".split()  # noqa: SIM905
_OTHERS = "rm bf it sf tt cal quad qquad times div pm cdot neg vert"
_COMMANDS = {*_ARGUMENTS, *_OPERATORS, *_OTHERS.split(), *"{}|,;:! %$#_"}
_DELIMITERS = (
    r"( ) [ ] < > | . / \{ \} \| \vert \Vert \langle \rangle \lfloor \rfloor \lceil \rceil"
)
# Those that need a package, each with what stands in for it where that is not loaded.
_STAND_INS = {
    "mathbb": r"\mathbf",
    "mathfrak": r"\mathbf",
    "mathscr": r"\mathcal",
    "boldsymbol": r"\mathbf",
    "operatorname": r"\mathrm",
    "dfrac": r"\frac",
}
_MATH_TOKEN = re.compile(r"\\text\{[^{}]*\}|\\[A-Za-z]+|\\.|.", re.DOTALL)


def latex_text(text: str, has_mathtext: bool = False) -> str:
    parts = split_mathtext(text) if has_mathtext else [text]
    return "".join(
        f"${latex_formula(part)}$" if place % 2 else _plain(part)
        for place, part in enumerate(parts)
    )


def split_mathtext(text: str) -> list[str]:
    """Split a label so that its formulas, if LaTeX can set them all, stand at the odd places."""
    if "$" not in text:
        return [text]
    from addopt.reports.plotting import formula_parts

    parts = formula_parts(text)
    return parts if all(map(latex_formula, parts[1::2])) else [text]


def plain_formulas(text: str) -> str:
    """Spell a label's formulas with bare letters and signs, where nothing can be set."""

    def sign(command: re.Match[str]) -> str:
        name = command[1]
        return chr(_symbols()[name]) if name in _symbols() else name * (name in _OPERATORS)

    parts = split_mathtext(text)
    parts[1::2] = [re.sub(r"[{}\\]", "", re.sub(r"\\([A-Za-z]+)", sign, p)) for p in parts[1::2]]
    return "".join(parts)


def latex_formula(formula: str, box: str = "textnormal") -> str | None:
    """Translate mathtext, or return None if it has a command that is not allowed.

    Mathtext takes a whole command as a subscript or an argument, where LaTeX needs braces.
    """
    tokens = deque(_MATH_TOKEN.findall(formula))
    try:
        return None if "^^" in formula else _sequence(tokens, box)  # ^^ spells any character
    except (IndexError, ValueError):
        return None


def _sequence(tokens: deque[str], box: str, end: str | None = None) -> str:
    """Translate up to the token `end`, which is dropped."""
    latex, scripts = "", ""
    while tokens[0] != end if end else tokens:
        mark = {"'": "^"}.get(tokens[0], tokens[0])
        if mark in ("^", "_"):
            is_prime = tokens.popleft() == "'"
            if mark in scripts and not latex.endswith("'"):  # LaTeX allows each once on one base
                latex, scripts = latex + "{}", ""
            latex += "'" if is_prime else mark + _argument(tokens, box)
            scripts += mark
        else:
            scripts = scripts if tokens[0] == " " else ""
            latex += _atom(tokens, box)
    if end:
        tokens.popleft()
    return latex


def _argument(tokens: deque[str], box: str) -> str:
    while tokens[0] == " ":
        tokens.popleft()
    is_group, atom = tokens[0] == "{", _atom(tokens, box)
    return atom if is_group or (atom.isalnum() and len(atom) == 1) else f"{{{atom}}}"


def _atom(tokens: deque[str], box: str) -> str:
    """Translate one symbol, one group, or one command with its arguments."""
    token = tokens.popleft()
    name = token.removeprefix("\\")
    if token == "{":
        return f"{{{_sequence(tokens, box, '}')}}}"
    if token.startswith(r"\text{"):
        return rf"\{box}{{{_plain(token[6:-1])}}}"
    if name == token:
        if token in "}^_":
            raise ValueError(token)
        if token in "%#&" or not (token.isascii() and token.isprintable()):
            return rf"\{_symbol_of(token)} " if _symbol_of(token) else rf"\{box}{{{_plain(token)}}}"
        return token
    if name == "left":
        opening, inside = _delimiter(tokens), _sequence(tokens, box, r"\right")
        return rf"{{\left{opening}{inside}\right{_delimiter(tokens)}}}"
    if name not in (*_COMMANDS, *_STAND_INS, *_symbols()):
        raise ValueError(token)
    if name == "sqrt" and tokens[0] == "[":
        tokens.popleft()
        token += f"[{{{_sequence(tokens, box, ']')}}}]"
    arguments = [_argument(tokens, box) for _ in range(_ARGUMENTS.get(name, 0))]
    token += "".join(each if each[0] == "{" else f"{{{each}}}" for each in arguments)
    follows_letter = token[-1].isalpha() and tokens and tokens[0].isalpha()
    return f"{token} " if follows_letter else token


def _delimiter(tokens: deque[str]) -> str:
    while tokens[0] == " ":
        tokens.popleft()
    if tokens[0] not in _DELIMITERS.split():
        raise ValueError(tokens[0])
    return f"{tokens.popleft()} "


def stand_ins_for(latex: str) -> list[str]:
    """Define the commands of some mathematics, for a document whose packages lack them."""
    definitions = []
    for name in dict.fromkeys(re.findall(r"\\([A-Za-z]+)", "".join(re.findall(r"\$.*?\$", latex)))):
        if name in _STAND_INS:
            definitions.append(rf"\providecommand\{name}{{{_STAND_INS[name]}}}")
        elif name not in _COMMANDS and name in _symbols():
            definitions.append(rf"\providecommand\{name}{{\mathrm{{{name}}}}}")
    return definitions


def _plain(text: str) -> str:
    pieces = re.findall(rf"[{SUPERSCRIPTS}]+|.", unicodedata.normalize("NFC", text), re.DOTALL)
    return "".join(map(_piece, pieces, [*pieces[1:], ""]))


def _piece(piece: str, following: str) -> str:
    if piece[0] in SUPERSCRIPTS:
        return f"$^{{{piece.translate(_FROM_SUPERSCRIPTS)}}}$"
    if piece in _SPECIAL:
        return _SPECIAL[piece]
    if piece == following == "-":  # two would become a dash
        return "-{}"
    if piece.isspace() or not piece.isprintable():
        return " "
    if piece.isascii() or piece in _AS_THEY_ARE:
        return piece
    letter, *marks = list(unicodedata.normalize("NFD", piece))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    # pdflatex has no font for other scripts, and would stop.
    return (
        rf"$\{_symbol_of(piece)}$"
        if _symbol_of(piece)
        else rf"{{[}}U+{ord(piece):04X}]\allowbreak{{}}"
    )


def _symbol_of(character: str) -> str | None:
    """Name a Greek letter or a sign. Of several names, the shortest is the one that LaTeX has."""
    code = ord(unicodedata.normalize("NFKC", character)[0])
    return min((name for name, own in _symbols().items() if own == code), key=len, default=None)


@cache
def _symbols() -> dict[str, int]:
    import addopt.reports.plotting  # noqa: F401, I001  it loads matplotlib without a backend
    from matplotlib._mathtext_data import tex2uni

    codes = {name: ord(code) if isinstance(code, str) else code for name, code in tex2uni.items()}
    return {
        name: code
        for name, code in codes.items()
        if name.isalpha() and name not in _RESERVED and code >= _FIRST_SYMBOL
        if unicodedata.category(chr(code)) not in _TEXT_ONLY
    }
