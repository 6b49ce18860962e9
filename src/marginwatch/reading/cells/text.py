"""Text columns, and what all parsers of cells share."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from marginwatch.assessment.tables import numbered

PADDING = " \t\r\n\0\x1a\xa0\u2007\u2009\u202f\u200b\u200e\u200f\u3000\ufeff"
MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "n/a", "na", "n.a.", "n.a", "#n/a", "#nv", "<na>", "nan", "nat", "null"}
    | {"none", "missing", "unknown", "tbd", "nm", "n/m", "k.a.", "not measured", "not tested", "not taken"}
    | {"not available", "not applicable", "no data", "no reading", "no access"}
)
NO_NAME = ("-", "--", "–", "—", "n/a", "N/A", "N/a", "NA", "n.a.", "#N/A", "<NA>", "nan", "NaN", "null", "NULL")
"""Narrower than MISSING, since a lot may well be called NM."""


@lru_cache(maxsize=2**16)
def fold(text: str) -> str:
    """`text` without case, accents, spacing and punctuation, for comparing headers and keywords."""
    return "".join(filter(str.isalnum, normalize("NFKD", text).casefold())) or text.strip()


def quote(text: str) -> str:
    """A cell as a message shows it: short and on one line."""
    shown = "".join(c if c.isprintable() else " " for c in text[:60])
    return f'"{shown}{"..." if len(text) > 60 else ""}"'


def listing(texts: Collection[str], most: int) -> str:
    """The first `most` of `texts`, quoted."""
    return ", ".join(map(quote, list(texts)[:most])) + (", ..." if len(texts) > most else "")


def tidy(text: str) -> str:
    """A cell without padding, or the ="..." that makes Excel keep it as text."""
    text = normalize("NFC", text).strip(PADDING)
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Which cells match; compiling for pyarrow only pays on many."""
    if len(cells) > 500:
        return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)
    search = re.compile(pattern.replace("$", r"\Z"), re.ASCII).search
    return np.array([search(cell) is not None for cell in cells.to_pylist()], bool)


def first_bytes(cells: pa.Array) -> np.ndarray:
    """The first byte of each cell, and 0 for an empty one. It tells words from numbers far sooner than a pattern."""
    cells = cells.cast(pa.string())
    _, offsets, characters = cells.buffers()
    if not characters:
        return np.zeros(len(cells), np.uint8)
    bounds = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    return np.frombuffer(characters, np.uint8).take(bounds[:-1], mode="clip") * (bounds[1:] > bounds[:-1])


@dataclass(frozen=True)
class Text:
    """A column as codes into its distinct words; -1 is an empty cell."""

    codes: np.ndarray
    words: pa.Array

    @classmethod
    def encode(cls, cells: pa.Array) -> "Text":
        encoded = pc.dictionary_encode(cells)
        words = pc.utf8_trim(encoded.dictionary, PADDING)
        odd = pc.or_(pc.invert(pc.string_is_ascii(words)), pc.starts_with(words, '="'))
        if pc.any(odd).as_py():
            tidied = [tidy(word) for word in words.filter(odd).to_pylist()]
            words = pc.replace_with_mask(words, odd, pa.array(tidied, pa.string()))
        text = cls(narrow(encoded.indices.to_numpy(), len(words)), encoded.dictionary)
        unchanged = words.equals(encoded.dictionary) and pc.index(words, "").as_py() < 0
        return text if unchanged else text.reworded(words)

    @classmethod
    def empty(cls, length: int) -> "Text":
        return cls(np.full(length, -1, np.int8), pa.array([], pa.string()))

    @classmethod
    def of(cls, codes: np.ndarray, words: Sequence[str | None]) -> "Text":
        """From words that may repeat or be None."""
        listed = pa.array(words, pa.string())
        return cls(codes, listed).reworded(listed)

    @classmethod
    def join(cls, parts: Sequence["Text"]) -> "Text":
        """The parts end to end, keeping only the words in use."""
        used = [part._used() for part in parts]
        merged = pc.dictionary_encode(pa.concat_arrays([p.words.filter(u) for p, u in zip(parts, used, strict=True)]))
        indices = np.split(merged.indices.to_numpy(), np.cumsum([kept.sum() for kept in used])[:-1])
        codes = []
        for part, kept, own in zip(parts, used, indices, strict=True):
            lookup = np.full(len(kept) + 1, -1, np.int32)
            lookup[:-1][kept] = own
            codes.append(narrow(lookup, len(merged.dictionary)).take(part.codes))
        return cls(np.concatenate(codes), merged.dictionary)

    def _used(self) -> np.ndarray:
        used = np.zeros(len(self.words) + 1, bool)
        used[self.codes] = True
        return used[:-1]

    def reworded(self, words: pa.Array) -> "Text":
        """With each word replaced by its like in `words`, where null and "" empty the cell."""
        encoded = pc.dictionary_encode(pc.if_else(pc.equal(words, ""), pa.scalar(None, pa.string()), words))
        lookup = np.append(pc.fill_null(encoded.indices, -1).to_numpy(), -1)
        return Text(narrow(lookup, len(encoded.dictionary)).take(self.codes), encoded.dictionary)

    def map(self, change: Callable[[str], str | None]) -> "Text":
        return self.reworded(pa.array([change(word) for word in self.words.to_pylist()], pa.string()))

    def without(self, words: Sequence[str]) -> "Text":
        unwanted = pc.is_in(self.words, pa.array(words, pa.string()))
        return self.reworded(pc.if_else(unwanted, "", self.words)) if pc.any(unwanted).as_py() else self

    def otherwise(self, other: "Text") -> "Text":
        """This column, with its empty cells filled from `other`."""
        shifted = np.where(other.codes < 0, -1, other.codes.astype(np.int32) + len(self.words))
        words = pa.concat_arrays([self.words, other.words])
        return Text(np.where(self.codes < 0, shifted, self.codes), words).reworded(words)

    def __getitem__(self, rows: np.ndarray) -> "Text":
        return Text(self.codes[rows], self.words)

    def categorical(self) -> pd.Categorical:
        # The words are distinct already. pandas would prove it again by making a Python string of each.
        trusting = getattr(pd.CategoricalDtype, "_from_fastpath", pd.CategoricalDtype)
        dtype = trusting(pd.Index(pd.array(self.words, dtype="str")), False)
        return pd.Categorical.from_codes(self.codes, dtype=dtype, validate=False)


def narrow(codes: np.ndarray, count: int) -> np.ndarray:
    return codes.astype(np.int8 if count < 127 else np.int16 if count < 32767 else np.int32, copy=False)


def combinations(*columns: Text) -> tuple[np.ndarray, list[tuple[str | None, ...]]]:
    """For each row the number of its combination of words, and the combinations."""
    number = np.zeros(len(columns[0].codes), np.int64)
    for column in columns:
        if len(column.words):
            number = numbered(number * (len(column.words) + 1) + column.codes)
    example = np.zeros(number.max(initial=-1) + 1, np.int64)
    example[number] = np.arange(len(number))
    words = [[*column.words.to_pylist(), None] for column in columns]
    found = ([listed[code] for code in column.codes[example]] for listed, column in zip(words, columns, strict=True))
    return number, list(zip(*found, strict=True))


@dataclass
class Parsed:
    """The meaning of each distinct word of a column, with one more entry at the end for the empty cell."""

    values: np.ndarray
    other: np.ndarray
    """The second meaning of a word that has two."""
    signs: np.ndarray
    """Bits that tell which convention the word follows."""
    faults: dict[int, str] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)
