"""The LDPC code of any parity-check matrix."""

import hashlib
import os
from pathlib import Path
from typing import Any, Literal

import numpy as np

from csdsim._checks import as_numbers
from csdsim._codes.base import BlockBits, Code, Codec
from csdsim._codes.ldpc_block import LdpcBlock, LdpcOptions, LdpcSection
from csdsim._errors import KeyProblem
from csdsim._files import parity_check
from csdsim._files.choice import MAX_BYTES, choose, locate, variables
from csdsim._files.parity_check import ParityChecks
from csdsim._files.text_table import Layout
from csdsim._files.variable import Variable, sparse
from csdsim._keys.section import Place, blame
from csdsim._keys.text import decode, read_bytes

_MOST_WRITTEN_OUT = 2000


def read_matrix(path: Path, variable: str | None) -> ParityChecks:
    data = read_bytes(path, MAX_BYTES)
    try:
        form = parity_check.reader_for(decode(data[: 1 << 16]), path.suffix.lower())
        if form is None:
            found = variables(data, path, Layout(decimal="point"))
            return parity_check.from_variable(choose(found, variable, logical=True))
        if variable is not None:
            raise ValueError(
                "`variable` names one of a file's arrays, and this file has no names. Remove it."
            )
        return (parity_check.read_alist if form == "alist" else parity_check.read_qc)(decode(data))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _as_variable(matrix: Any) -> Variable:
    if hasattr(matrix, "tocoo"):
        entries = matrix.tocoo()
        return sparse("", entries.shape, entries.row, entries.col, entries.data)
    if isinstance(matrix, list):  # a config's numbers are still text
        try:
            matrix = np.array(matrix, float)
        except (ValueError, TypeError):
            raise ValueError("give a file, or rows of 0s and 1s that are all as long.") from None
    return Variable.of("", as_numbers(matrix, "matrix"))


def ldpc_codec(matrix: Any, variable: str | None, options: LdpcOptions, folder: Path) -> LdpcBlock:
    source: dict[str, Any]
    with blame("matrix"):
        if isinstance(matrix, str | os.PathLike):
            path = locate(folder, os.fspath(matrix))
            H = read_matrix(path, variable)
            source = {"matrix": str(path.resolve())} | ({"variable": variable} if variable else {})
        else:
            H = parity_check.from_variable(given := _as_variable(matrix))
            small = H.n * len(H.rows) <= _MOST_WRITTEN_OUT
            source = {"matrix": given.dense().real.astype(int).tolist()} if small else {}
    sent = np.arange(H.n) if H.punctured is None else np.flatnonzero(~H.punctured)
    codec = LdpcBlock(H.rows, H.n, sent, options)
    if not codec.payload_bits:
        raise KeyProblem(
            "matrix",
            f"its {len(H.rows):,} checks leave none of its {H.n:,} bits for a payload. Is it transposed?",
        )
    digest = hashlib.sha256(repr((H.n, H.rows, sent.tolist())).encode()).hexdigest()[:16]
    sizes = {"payload_bits": codec.payload_bits, "coded_bits": codec.coded_bits}
    codec.identity, codec.source = {"type": "ldpc", "sha256": digest, **sizes, **options.identity}, source
    return codec


class LdpcCode(Code):
    """The code of a parity-check matrix: an alist, qc, .npz or MAT file, or a dense or SciPy sparse array.

    Its payload is n less the matrix's rank. `payload_columns` are the columns of H that carry it,
    which are the first ones wherever the last are independent.
    """

    def __init__(
        self,
        matrix: Any,
        *,
        variable: str | None = None,
        iterations: int = 20,
        algorithm: Literal["sum-product", "min-sum"] = "sum-product",
        scale: float | None = None,
        schedule: Literal["layered", "flooding"] = "layered",
        early_stop: bool = True,
    ) -> None:
        codec = ldpc_codec(
            matrix, variable, LdpcOptions(iterations, algorithm, scale, schedule, early_stop), Path()
        )
        super().__init__(codec)
        self.payload_columns = codec.payload_columns.copy()


class MatrixSection(LdpcSection):
    matrix: Any
    variable: str | None = None
    # The matrix decides these. If they are given, they are checked.
    sha256: str | None = None
    payload_bits: BlockBits | None = None
    coded_bits: BlockBits | None = None

    examples = [{"matrix": [[int(j - i in (0, 5, 11, 12)) for j in range(24)] for i in range(12)]}]

    def build(self, place: Place, bits_per_symbol: int) -> Codec:
        codec = ldpc_codec(self.matrix, self.variable, self.options, place.folder)
        for key in ("sha256", "payload_bits", "coded_bits"):
            if getattr(self, key) not in (None, codec.identity[key]):
                raise KeyProblem(
                    key, f"the matrix gives {codec.identity[key]}. Check the file, or remove the key."
                )
        return codec

    @staticmethod
    def title(identity: dict[str, Any]) -> str:
        return f"({identity['payload_bits']}, {identity['coded_bits']}) LDPC code"
