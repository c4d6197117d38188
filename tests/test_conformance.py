"""The standards' constants, held without any outside file.

Each digest is of csdsim's own outputs, and was made while they matched other projects' vectors in the
tests that read `../shared/vectors`. Make a new one only while those tests run and pass.
"""

import hashlib
from unittest import mock

import numpy as np
import pytest
from support import from_hex, vectors

from csdsim import InputError, NrLdpcCode, TurboCode
from csdsim._channels.profiles import LINE_OF_SIGHT_DB, PROFILES, SCALED
from csdsim._codes import crc, nr, turbo
from csdsim._codes.nr_graphs import base_graph
from csdsim._codes.qpp import QPP, qpp_permutation
from csdsim._codes.rate_matching import transmitted_places


def digest(outputs):
    plain = [each.tolist() if isinstance(each, np.ndarray) else each for each in outputs]
    return hashlib.sha256(repr(plain).encode()).hexdigest()[:16]


def message(size):
    """The same bits under every version of NumPy."""
    return from_hex(hashlib.shake_128(b"csdsim").hexdigest(size // 8 + 1), size)


def encoded(code):
    return code.encode(message(code.payload_bits))


def crcs():
    return [each.append(message(200)[None]) for each in (crc.CRC16, crc.CRC24A, crc.CRC24B)]


def nr_base_graphs():
    return [base_graph(number, lifting_set) for number in (1, 2) for lifting_set in range(8)]


def nr_lifting_sets():
    return sorted(nr.LIFTING_SETS.items())


def nr_codewords():
    """Both whole mother codes, at the least size of each lifting set."""
    for graph, systematic, sent in ((1, 22, 66), (2, 10, 50)):
        for Z in (2, 3, 5, 7, 9, 11, 13, 15):
            mother = nr.NrMotherCode(graph, 1, systematic * Z, Z, sent * Z, nr.LdpcOptions(), "standard")
            block = mother.code_of(mother.sent(0))
            yield block.encode(message(systematic * Z)[None])


def nr_choice_of_graph():
    sizes, rates = (292, 293, 3824, 3825), (0.25, 0.2501, 0.67, 0.6701)
    return [nr.choose_base_graph(size, 1, rate, None) for size in sizes for rate in rates]


def nr_segmentation():
    """The CRCs, and each code block's size, Zc and E. Nothing is built, so that many sizes can be tried."""
    found = []

    def record(self, transport_crc, block_crc, shapes, make):
        found.append(
            (transport_crc.polynomial, block_crc.polynomial, [(each.size, each.Z, each.E) for each in shapes])
        )

    edges = [edge + step for edge in (3824, 7608, 8424, 16_824) for step in range(-3, 4)]
    with mock.patch.multiple(nr.Transport, __init__=record, payload_bits=0, coded_bits=0, create=True):
        for graph in (1, 2):
            for size in (*range(1, 700), *edges, *range(704, 40_000, 152)):
                try:
                    nr.NrLdpcCode(size, 12 * (size // 4 + 5), base_graph=graph, layers=2, bits_per_symbol=6)
                except InputError:
                    found.append("refused")
    return found


def nr_rate_matching():
    """Punctured and repeated, with filler bits."""
    for graph in (1, 2):
        for rv, bits_per_symbol in enumerate((2, 4, 6, 8)):
            for sent in (168, 1200):
                yield encoded(NrLdpcCode(90, sent, rv=rv, base_graph=graph, bits_per_symbol=bits_per_symbol))


def nr_transport_block():
    """Two code blocks of unequal E."""
    return [encoded(NrLdpcCode(3840, 4806, base_graph=2, bits_per_symbol=6))]


def lte_interleavers():
    return [hashlib.sha256(qpp_permutation(K).astype("<i4")).hexdigest() for K in sorted(QPP)]


def lte_segmentation():
    edges = [edge + step for edge in (6144, 12_240, 18_360) for step in range(-2, 3)]
    return [turbo.segment(size, crc.CRC24B) for size in (*range(1, 50), *edges, *range(50, 40_000, 61))]


def lte_rate_matching():
    sizes = ((40, 50, 0), (40, 300, 8), (504, 900, 0), (1088, 2000, 24))
    return [transmitted_places(K, E, rv, filler) for K, E, filler in sizes for rv in range(4)]


def lte_codewords():
    return [encoded(TurboCode(*sizes)) for sizes in ((8,), (1064,), (1001, 1500), (6200, 9001), (12_224,))]


DIGESTS = {
    crcs: "83c655bdb45a8c14",
    nr_base_graphs: "da32f3a2a44173db",
    nr_lifting_sets: "28a0af546cab5716",
    nr_codewords: "8a906e9771953897",
    nr_choice_of_graph: "da4a3d88774a1e36",
    nr_segmentation: "7c29b200ec1c886e",
    nr_rate_matching: "7558cdf6e7007bfb",
    nr_transport_block: "dc4be4d976e8c6f8",
    lte_interleavers: "c5e8b11f22cc9926",
    lte_segmentation: "4c39d33845145ff7",
    lte_rate_matching: "3a792e7d55266bb6",
    lte_codewords: "a7d1e489d89d2f70",
}


@pytest.mark.parametrize("outputs", DIGESTS, ids=lambda outputs: outputs.__name__)
def test_a_code_is_as_it_was_when_it_matched_the_vectors(outputs):
    assert digest(outputs()) == DIGESTS[outputs]


PROFILE_DIGESTS = {
    "epa": "d8f93c12b6a3e319",
    "eva": "c009299cbbf6b4c2",
    "etu": "fd78ce30f0d034b0",
    "tdl-a": "4955ec3d78a7d056",
    "tdl-b": "75158778519062d6",
    "tdl-c": "6940c375ca41ee12",
    "tdl-d": "9384d9f26186aa1c",
    "tdl-e": "958e555a517e46ec",
    "tdl-a30": "50b45cf030debfaf",
    "tdl-b100": "3a988dd64d8a041a",
    "tdl-c300": "9f89b4c26d8031b6",
    "tu6": "cc80a118f7d57766",
    "tu12": "ce0127899501f4f0",
    "ht6": "981ec73f5cfa0543",
    "ht12": "fcc3288f1449cad3",
}


def profile(name):
    paths = [(float(delay), float(power_db)) for delay, power_db in sorted(PROFILES[name])]
    return [*paths, name in SCALED, LINE_OF_SIGHT_DB.get(name)]


@pytest.mark.parametrize("name", sorted({*PROFILES, *PROFILE_DIGESTS}))
def test_a_profile_is_as_it_was_when_it_matched_the_tables(name):
    assert digest(profile(name)) == PROFILE_DIGESTS.get(name), "check the profile against its standard"


def test_the_base_graphs_are_the_standards():
    rows = vectors("nr_base_graphs.csv")
    for number in (1, 2):
        for index in range(8):
            listed = [
                (int(row["row"]), int(row["column"]), int(row[f"set{index}"]))
                for row in rows
                if int(row["bg"]) == number
            ]
            assert [(r, *pair) for r, row in enumerate(base_graph(number, index)) for pair in row] == listed
