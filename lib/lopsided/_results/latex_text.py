"""Text as LaTeX that prints it. It needs no package, and works inside and outside mathematics."""

import re
import unicodedata

_SPECIAL = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{"[": "{[}", "]": "{]}", "*": "{*}", "`": r"\textasciigrave{}", "†": r"\dag{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\u200b": ""},
}
_SIGNS = {
    **{"−": "-", "≈": r"\approx", "≠": r"\neq", "≤": r"\leq", "≥": r"\geq", "±": r"\pm"},
    **{"√": r"\surd", "✓": r"\surd", "✗": r"\times", "×": r"\times", "·": r"\cdot", "′": "'"},
    **{"∞": r"\infty", "→": r"\rightarrow", "←": r"\leftarrow", "∼": r"\sim", "∈": r"\in"},
    **{"∑": r"\Sigma", "∆": r"\Delta", "∂": r"\partial", "ℓ": r"\ell", "∗": r"\ast", "µ": r"\mu"},
    **{"ε": r"\varepsilon", "ϵ": r"\epsilon", "φ": r"\varphi", "ϕ": r"\phi", "ϑ": r"\vartheta"},
    **{"ς": r"\varsigma", "ϱ": r"\varrho", "ϖ": r"\varpi", "ϰ": r"\kappa", "ο": "o"},
}
# TeX has no command for a Greek capital that looks like a Latin one.
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
_ACCENTS = {
    **{"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0305": "bar", "\u0307": "dot"},
    **{"\u0301": "acute", "\u0308": "ddot"},
}


def escape(text: str) -> str:
    """LaTeX for the text. Greek letters, indices and common signs are set as mathematics."""
    letters = re.findall(rf"(?s).[{''.join(_ACCENTS)}]*", unicodedata.normalize("NFC", text))
    return "".join(map(_letter, letters))


def _letter(letter: str) -> str:
    """One character, with any accents that follow it."""
    if letter[0].isspace() or unicodedata.category(letter[0]) == "Cc":
        return " "
    if letter[0] in _SPECIAL:
        return _SPECIAL[letter[0]]
    base, *accents = list(unicodedata.normalize("NFD", letter))
    if letter in _SIGNS:
        base, accents = letter, []
    symbol = _symbol(base)
    if symbol is None and len(letter) == 1 and letter not in "ȲȳŶŷ":
        return letter  # LaTeX knows the accented letters of the Latin alphabet
    symbol = symbol or base
    for accent in accents:
        if accent in _ACCENTS:
            symbol = rf"\{_ACCENTS[accent]}{{{symbol}}}"
    return rf"\ensuremath{{{symbol}}}"


def _symbol(character: str) -> str | None:
    """The character in LaTeX's mathematics, if it is one that text mode lacks."""
    if character in _SIGNS:
        return _SIGNS[character]
    if character in _LIKE_LATIN:
        return rf"\mathrm{{{_LIKE_LATIN[character]}}}"
    if greek := re.fullmatch(
        r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")
    ):
        name = greek[2].lower().replace("lamda", "lambda")
        if "Α" <= character <= "ω":
            return "\\" + (name if greek[1] == "SMALL" else name.title())
    for kind, position in (("<sub>", "_"), ("<super>", "^")):
        if unicodedata.decomposition(character).startswith(kind):
            plain = unicodedata.normalize("NFKC", character)
            return f"{{}}{position}{{{_symbol(plain[0]) or plain}}}"
    return None
