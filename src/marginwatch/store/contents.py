"""The archive: input files, configurations and memories, each kept once under its digest."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from duckdb import DuckDBPyConnection

from marginwatch.cores import in_threads
from marginwatch.store import arrow as pa
from marginwatch.store.sql import bound, insert

PIECE_BYTES = 8 << 20
_SIZE_BYTES = 8


class Piece(NamedTuple):
    """A row of the archive."""

    digest: str
    piece: int
    size: int
    zstd: bytes


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def keep(connection: DuckDBPyConnection, content: bytes) -> str:
    digest = digest_of(content)
    keep_all(connection, {digest: content})
    return digest


def keep_all(connection: DuckDBPyConnection, by_digest: Mapping[str, bytes]) -> None:
    _add(connection, in_pieces({digest: by_digest[digest] for digest in absent(connection, list(by_digest))}))


def in_pieces(by_digest: Mapping[str, bytes]) -> list[Piece]:
    """The rows that would archive these. Compressing needs no connection, so it can be done ahead."""
    pieces = []
    for digest, content in by_digest.items():
        for number, start in enumerate(range(0, max(len(content), 1), PIECE_BYTES)):
            piece = memoryview(content)[start : start + PIECE_BYTES]
            pieces.append(Piece(digest, number, len(piece), _compress(piece)))
    return pieces


def keep_pieces(connection: DuckDBPyConnection, pieces: Sequence[Piece]) -> None:
    new = set(absent(connection, [piece.digest for piece in pieces]))
    _add(connection, [piece for piece in pieces if piece.digest in new])


def _add(connection: DuckDBPyConnection, pieces: Sequence[Piece]) -> None:
    insert(connection, "raw_contents", pa.Table.from_pylist([piece._asdict() for piece in pieces]))


def absent(connection: DuckDBPyConnection, digests: list[str]) -> list[str]:
    """Those of `digests` that the archive lacks."""
    with bound(connection, "offered", pa.table({"digest": pa.array(digests, pa.string())})):
        found = connection.execute("SELECT digest FROM offered ANTI JOIN raw_contents USING (digest)").fetchall()
    return [digest for (digest,) in found]


def fetch(connection: DuckDBPyConnection, digest: str) -> bytes:
    pieces = connection.execute("SELECT size, zstd FROM raw_contents WHERE digest = ? ORDER BY piece", [digest])
    return b"".join(pa.decompress(zstd, size, "zstd") for size, zstd in pieces.fetchall())


def sizes(connection: DuckDBPyConnection) -> dict[str, int]:
    return dict(connection.execute("SELECT digest, sum(size) FROM raw_contents GROUP BY digest").fetchall())


def pack(content: bytes) -> bytes:
    return len(content).to_bytes(_SIZE_BYTES, "little") + _compress(content)


def pack_pieces(pieces: Iterable[bytes]) -> bytes:
    """As `pack` of the pieces joined, which are never held together. Each is compressed while the next is made."""
    frames = list(in_threads(lambda piece: (len(piece), _compress(piece)), pieces))
    size = sum(size for size, _ in frames)
    return b"".join([size.to_bytes(_SIZE_BYTES, "little"), *(frame for _, frame in frames)])


def unpack(packed: bytes) -> bytes:
    return pa.decompress(packed[_SIZE_BYTES:], int.from_bytes(packed[:_SIZE_BYTES], "little"), "zstd", asbytes=True)


def _compress(content: bytes | memoryview) -> bytes:
    return pa.compress(content, "zstd", asbytes=True)
