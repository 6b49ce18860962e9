"""Sorting and numbering the readings of many series at once."""

import numpy as np

from marginwatch.analysis.columns import Array, is_constant, run_starts

_BITS = 63


def stable_order(keys: Array) -> Array:
    """The stable `argsort` of non-negative integers.

    NumPy sorts numbers several times as fast as it finds their order, so each key carries its place in its low bits.
    """
    place_bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + place_bits > _BITS:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.int64, copy=False) << place_bits
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << place_bits) - 1
    return packed


def dense_rank(first: Array, *others: Array) -> Array:
    """Number the distinct rows 0, 1, ... in lexicographic order. `first` holds small non-negative integers."""
    key = _ranks(first.astype(np.int64, copy=False))
    for column in others:
        if not len(column) or ((column[:1] if is_constant(column) else column) == column[0]).all():
            continue
        new_key = key[1:] != key[:-1]
        if (key[1:] >= key[:-1]).all() and (new_key | (column[1:] >= column[:-1])).all():
            key = _numbered(new_key | (column[1:] != column[:-1]))
        elif column.dtype.kind == "f" and np.isfinite(column).all():
            key = _ranks_within(key, column)
        else:
            rank = _ranks(column)
            key = _ranks(key * (int(rank.max()) + 1) + rank)
    return key


def distinct_rows(*columns: Array) -> tuple[Array, Array]:
    """The place of one row of each kind, and each row's kind. A row that holds NaN is a kind of its own."""
    order = np.lexsort(columns)
    starts = run_starts(*(column[order] for column in columns))
    kind = np.empty(len(order), np.int64)
    kind[order] = np.searchsorted(starts, np.arange(len(order)), "right") - 1
    return order[starts], kind


def _numbered(changes: Array) -> Array:
    """For rows in order, given which of them differ from the one before."""
    numbers = np.zeros(len(changes) + 1, np.int64)
    numbers[1:] = changes
    return numbers.cumsum(out=numbers)


def _ranks_within(key: Array, values: Array) -> Array:
    """The ranks of finite values by `key` first, from one sort of the key and the values' leading digits."""
    value_bits = min(max(_BITS - len(key).bit_length() - int(key.max()).bit_length(), 1), 50)
    low = values.min() / 2
    share = (values / 2 - low) / (values.max() / 2 - low + 1e-300)
    order = stable_order(key << value_bits | (share * (2**value_bits - 1)).astype(np.int64))
    ordered_key = key.take(order)
    new_key = ordered_key[1:] != ordered_key[:-1]
    ordered = values.take(order)
    if not (new_key | (ordered[1:] >= ordered[:-1])).all():
        # Some differ only in their later digits. Complex numbers sort by both parts, and quickly if nearly in order.
        order = order[np.argsort(ordered_key + 1j * ordered, kind="stable")]
        ordered = values.take(order)
    ranks = np.empty(len(values), np.int64)
    ranks[order] = _numbered(new_key | (ordered[1:] != ordered[:-1]))
    return ranks


def _ranks(values: Array) -> Array:
    if not len(values):
        return np.zeros(0, np.int64)
    if (values[1:] >= values[:-1]).all():
        return _numbered(values[1:] != values[:-1])
    if values.dtype.kind == "i" and (extent := int(values.max()) - int(values.min())) < 4 * len(values):
        shifted = values.astype(np.int64, copy=False) - values.min()
        present = np.zeros(extent + 1, bool)
        present[shifted] = True
        return _numbered(present[1:]).take(shifted)
    # Readings come series by series, and the stable sort is the one that profits from that.
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    ranks = np.empty(len(values), np.int64)
    ranks[order] = _numbered(ordered[1:] != ordered[:-1])
    return ranks


def numbered_by_content(series: Array, labels: Array, content: Array) -> Array:
    """Renumber labels, which run from 0 without gaps, by what they hold, so that the caller's codes do not matter."""
    owner = np.zeros(labels.max() + 1, np.int64)
    owner[labels] = series
    scrambled = (content.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    digest = np.zeros(len(owner), np.uint64)
    np.add.at(digest, labels, (scrambled ^ (scrambled >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9))
    number = np.empty(len(owner), np.int64)
    number[np.lexsort((digest, owner))] = np.arange(len(owner))
    return number.take(labels)
