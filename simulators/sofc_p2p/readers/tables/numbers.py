"""Numbers as people write them: decimal commas, grouped thousands, and marks for a missing value."""

import re
import unicodedata

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.readers.tables.table import Codes, Table

_MISSING = re.compile(
    r"[-–—−ー－?*.]*|null|nan|nat|none|nil|<?n[/.]?[ad]\.?>?|#n/?[av]|\\n|missing|unknown|unavailable"
    r"|no data|k\.a\.|欠測",
    re.IGNORECASE,
)
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d{1,3})?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_SPELLING = {mark: str.maketrans(mark, ".", group + " '’") for mark, group in (".,", ",.")}


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def is_number(text: str) -> bool:
    text = _plain(text)
    return bool(_NUMBER["."].fullmatch(text) or _NUMBER[","].fullmatch(text))


def _plain(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")


def parse_numbers(table: Table, codes: Codes, lines: Ints, decimal: str | None = None) -> Floats:
    """Return the cells `codes` as floats, NaN where missing. `lines` gives the line of each row of them.

    All the cells share one decimal mark. Unless `decimal` gives it, it is found from the cells themselves.
    """
    used = np.zeros(len(table.words), bool)
    used[codes] = True
    texts = {code: _plain(table.words[code]) for code in np.flatnonzero(used).tolist()}

    def refuse(bad: list[int], message: str) -> Exception:
        where = tuple(np.argwhere(np.isin(codes, bad))[0])
        return table.fault(lines[where[0]], f"{table.words[codes[where]][:40]!r} {message}")

    def misfits(mark: str) -> list[int]:
        fits = _NUMBER[mark].fullmatch
        return [code for code, text in texts.items() if not fits(text)]

    mark = decimal or "."
    if decimal is None and any("," in text for text in texts.values()):
        votes = {
            mark: np.isin(codes, [code for code in misfits(mark) if is_number(texts[code])]).sum()
            for mark in ".,"
        }
        mark = "," if votes["."] > votes[","] else "."
        undecided = not any(votes.values())
    else:
        undecided = decimal is None and table.separator != "," and _may_be_grouped(list(texts.values()), ".")
        undecided = undecided and all(is_missing(texts[code]) for code in misfits(","))
    if undecided:
        if table.separator == ";" and not any(_may_be_grouped(list(texts.values()), m) for m in ".,"):
            mark = ","  # Semicolons are used because the comma is taken.
        else:
            raise refuse(
                [code for code, text in texts.items() if re.search(r"\d[.,]\d", text)],
                "could hold a decimal mark or a thousands mark; write the numbers without thousands marks "
                "or, for a meter file, give --decimal point or --decimal comma",
            )
    values = np.full(len(table.words), np.nan)
    others = misfits(mark)
    if bad := [code for code in others if not is_missing(texts[code])]:
        like = f" with the decimal mark {mark!r}" if any(is_number(texts[code]) for code in bad) else ""
        raise refuse(bad, f"is not a number{like}; correct it")
    for code in others:
        del texts[code]
    spelt = "\n".join(texts.values()).translate(_SPELLING[mark])
    values[list(texts)] = list(map(float, spelt.splitlines()))
    if np.isinf(values).any():
        raise refuse(np.flatnonzero(np.isinf(values)).tolist(), "is too large a number; correct it")
    return values[codes]


def _may_be_grouped(texts: list[str], mark: str) -> bool:
    """Whether whole numbers such as 987 stand beside ones such as 1.234."""
    return any(mark in text for text in texts) and any(text.isdigit() and len(text) == 3 for text in texts)
