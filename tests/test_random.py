"""The kernels' draws, against the words of NumPy's own generator."""

import numpy as np
import pytest

from csdsim._random import Chunk, Stream

CHUNK = Chunk(seed=7, number=2, start=3, stop=6)


@pytest.mark.parametrize("size", [1, 2, 255, 256, 257, 600])
def test_normals_are_box_and_mullers(every_instruction_set, size):
    words = CHUNK.words(Stream.NOISE, size).view(np.uint64)
    radius = np.sqrt(-2 * np.log(((words >> 24) + 0.5) / 2**40))
    angle = ((words >> 2 & 0x3FFFFF) + 0.5) / 2**22 * np.pi / 2
    x, y = np.where(words & 2, -1, 1) * np.cos(angle), np.where(words & 1, -1, 1) * np.sin(angle)
    expected = 0.5 * np.stack([radius * x, radius * y], axis=2).reshape(3, -1)[:, :size]
    np.testing.assert_allclose(CHUNK.normals(Stream.NOISE, size, 0.5), expected, atol=1e-5)


@pytest.mark.parametrize("size", [1, 2, 101])
def test_interleavers_are_fisher_and_yatess(every_instruction_set, size):
    for found, words in zip(CHUNK.permutations(size), CHUNK.words(Stream.INTERLEAVER, size), strict=True):
        order = list(range(size))
        for i in range(size):
            j = int(words[i]) * (i + 1) >> 32
            order[i], order[j] = order[j], order[i]
        assert found.tolist() == order
