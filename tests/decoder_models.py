"""Plain float64 decoders, with the clip levels that the manual states and no other limit.

Each takes the summed and clipped LLRs of a mother codeword, one block a row. It returns what the code
says of each of those bits, and the a posteriori LLRs of the payload.
"""

import numpy as np
import oracles


def others(values, combine, start):
    """For each column, all the other columns combined. Nothing is taken back out of a total."""
    edge = np.full((len(values), 1), start)
    before = combine.accumulate(np.hstack([edge, values[:, :-1]]), axis=1)
    after = combine.accumulate(np.hstack([edge, values[:, :0:-1]]), axis=1)[:, ::-1]
    return combine(before, after)


def phi(x):
    """Gallager's -ln tanh(x / 2), which is its own inverse."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.log1p(2 / np.expm1(x))


def check_replies(incoming, scale):
    """Min-sum's, or sum-product's if there is no scale."""
    sizes, signs = abs(incoming), others(np.sign(incoming), np.multiply, 1.0)
    if scale:
        return signs * scale * others(sizes, np.minimum, 1000.0)
    return signs * np.minimum(phi(others(phi(sizes), np.add, 0.0)), 24)


class Ldpc:
    clip = 30

    def __init__(self, block, keys):
        self.graph, self.keys = block._whole_graph, keys
        self.size, self.places = self.graph.bits, self.graph.source

    def __call__(self, channel, iterations, messages):
        graph, layered = self.graph, self.keys["schedule"] == "layered"
        messages = messages[:, : len(graph.edges)]

        def heard():
            return np.array([np.bincount(graph.edges, row, self.size) for row in messages])

        for iteration in range(int(iterations.max())):
            beliefs, going = channel + heard(), (iteration < iterations)[:, None]
            for edges in map(slice, graph.starts, graph.starts[1:]):
                bits, old = graph.edges[edges], messages[:, edges]
                new = np.where(going, check_replies(beliefs[:, bits] - old, self.keys.get("scale")), old)
                beliefs[:, bits] += layered * (new - old)
                messages[:, edges] = new
        return heard(), (channel + heard())[:, graph.wanted]


class OffsetMinSum(Ldpc):
    """In integers with no limit on a sum. An LLR of 1 is 8 steps, and a check hears at most 60."""

    def __call__(self, channel, iterations, messages):
        graph, offset = self.graph, int(8 * self.keys["offset"])
        channel, steps = np.rint(8 * channel).astype(int), (8 * messages[:, : len(graph.edges)]).astype(int)
        beliefs = channel.copy()
        np.add.at(beliefs, (slice(None), graph.edges), steps)
        for iteration in range(int(iterations.max())):
            known = beliefs if self.keys["schedule"] == "layered" else beliefs.copy()
            for edges in map(slice, graph.starts, graph.starts[1:]):
                incoming = known[:, graph.edges[edges]] - steps[:, edges]
                sizes = np.maximum(others(abs(incoming), np.minimum, 480) - offset, 0)
                change = others(np.sign(incoming), np.multiply, 1) * sizes - steps[:, edges]
                change[iteration >= iterations] = 0
                beliefs[:, graph.edges[edges]] += change
                steps[:, edges] += change
        messages[:, : len(graph.edges)] = steps / 8
        return (beliefs - channel) / 8, beliefs[:, graph.wanted] / 8


class Turbo:
    clip = 18

    def __init__(self, block, keys):
        self.order, self.places, self.filler = block._qpp, block._places, block._filler
        self.size, self.scale = 3 * len(self.order) + 12, keys["extrinsic_scale"]
        self.combine = np.maximum if keys["algorithm"] == "max-log" else np.logaddexp

    def __call__(self, channel, iterations, messages):
        K, heard = len(self.order), np.zeros_like(channel)
        channel[:, : self.filler] = channel[:, K + 6 : K + 6 + self.filler] = self.clip
        for llrs, out, count, latest in zip(channel, heard, iterations, messages, strict=True):
            for half in [0, 1] * count:
                inputs = np.r_[self.order if half else np.arange(K), K + 3 * half + np.arange(3)]
                parity = K + 6 + (K + 3) * half + np.arange(K + 3)
                prior = np.r_[self.scale * latest, np.zeros(6)][inputs]
                x, z = oracles.rsc_posteriors(llrs[inputs] + prior, llrs[parity], self.combine, self.clip)
                out[inputs], out[parity] = x - llrs[inputs], z - llrs[parity]
                latest[inputs[:K]] = (out[inputs] - prior)[:K]
        return heard, (channel + heard)[:, self.filler : K]


class Convolutional:
    clip = 30

    def __init__(self, block, keys):
        polynomials = [int(str(octal), 8) for octal in (*keys["generators"], keys.get("feedback", 0))]
        self.memory, self.payload_bits = max(polynomials).bit_length() - 1, block.payload_bits
        polynomials[-1] = polynomials[-1] or 1 << self.memory
        # A branch is the register, newest bit first. Its last label is the input.
        self.labels = np.bitwise_count(np.arange(2 << self.memory)[:, None] & polynomials) % 2
        self.size = (self.payload_bits + self.memory) * (len(polynomials) - 1)
        self.places = np.flatnonzero(np.resize(np.transpose(keys.get("puncture", 1)), self.size))

    def __call__(self, channel, iterations, messages):
        blocks, states, steps = len(channel), 1 << self.memory, self.payload_bits + self.memory
        start, end = np.arange(2 * states) % states, np.arange(2 * states) >> 1
        gamma = -channel.reshape(blocks, steps, -1).swapaxes(0, 1) @ self.labels[:, :-1].T
        alpha, beta = np.full((2, steps + 1, blocks, states), -1e9)
        alpha[0, :, 0] = beta[-1, :, 0] = 0
        for k in range(steps):
            alpha[k + 1] = np.logaddexp.reduce((alpha[k][:, start] + gamma[k]).reshape(blocks, -1, 2), 2)
            beta[-k - 2] = np.logaddexp.reduce(
                (beta[-k - 1][:, end] + gamma[-k - 1]).reshape(blocks, 2, -1), 1
            )
        paths = (alpha[:-1][..., start] + gamma + beta[1:][..., end]).swapaxes(0, 1)
        zero, one = (
            np.stack([np.logaddexp.reduce(paths[..., label == bit], 2) for label in self.labels.T], 2)
            for bit in (0, 1)
        )
        return (zero - one)[..., :-1].reshape(blocks, -1) - channel, (zero - one)[:, : self.payload_bits, -1]


class Uncoded:
    clip = np.inf

    def __init__(self, block, keys):
        self.size, self.places = block.coded_bits, np.arange(block.coded_bits)

    def __call__(self, channel, iterations, messages):
        return np.zeros_like(channel), channel


class ReedSolomon:
    """Sugiyama's decoder, by Euclid's algorithm."""

    clip = np.inf

    def __init__(self, block, keys):
        self.size, self.places, self.keys = block.coded_bits, np.arange(block.coded_bits), keys
        self.powers = [1]
        while len(self.powers) < 2 ** keys["symbol_bits"] - 1:
            doubled = 2 * self.powers[-1]
            self.powers.append(min(doubled, doubled ^ keys["polynomial"]))
        self.log = {value: exponent for exponent, value in enumerate(self.powers)}

    def times(self, a, b, exponent=0):
        """a b alpha^exponent."""
        return a and b and self.powers[(self.log[a] + self.log[b] + exponent) % len(self.powers)]

    def at(self, polynomial, exponent):
        """Its value at alpha^exponent. The lowest power comes first."""
        return np.bitwise_xor.reduce([self.times(c, 1, i * exponent) for i, c in enumerate(polynomial)])

    def syndromes(self, word):
        return [self.at(word[::-1], self.keys["first_root"] + i) for i in range(len(word) - self.keys["k"])]

    def corrected(self, word):
        """None if no code word is within the radius."""
        n, syndromes = len(word), self.syndromes(word)
        parity = len(syndromes)
        # Each row is a remainder, and the multiple of the syndromes that it equals.
        above, below = np.zeros((2, 2, 2 * parity + 2), int)
        above[0, parity], below[0, :parity], below[1, 0] = 1, syndromes, 1

        def degree(row):
            return max(np.flatnonzero(row), default=-1)

        while degree(below[0]) >= parity // 2:
            while (shift := degree(above[0]) - degree(below[0])) >= 0:
                top, lead = above[0, degree(above[0])], self.log[below[0, degree(below[0])]]
                above ^= np.roll([[self.times(c, top, -lead) for c in row] for row in below], shift, axis=1)
            above, below = below, above
        powers, word = [p for p in range(n) if not self.at(below[1], -p)], list(word)
        for p in powers:
            slope = self.at(below[1, 1::2], -2 * p)
            if slope:
                exponent = p * (1 - self.keys["first_root"]) - self.log[slope]
                word[n - 1 - p] ^= self.times(self.at(below[0], -p), 1, exponent)
        return word if len(powers) <= parity // 2 and not any(self.syndromes(word)) else None

    def __call__(self, channel, iterations, messages):
        n, k, bits, depth = (self.keys[key] for key in ("n", "k", "symbol_bits", "interleave"))
        weights = 1 << np.arange(bits)[::-1]
        words = ((channel < 0).reshape(-1, n, depth, bits) @ weights).swapaxes(1, 2).reshape(-1, n).tolist()
        decided = np.reshape([self.corrected(word) or word for word in words], (-1, depth, n)).swapaxes(1, 2)
        return np.zeros_like(channel), np.where(decided[:, :k, :, None] & weights, -1.0, 1).reshape(
            len(channel), -1
        )


MODELS = {
    "reed-solomon": ReedSolomon,
    "turbo": Turbo,
    "convolutional": Convolutional,
    "nr-ldpc": Ldpc,
    "ldpc": Ldpc,
    "none": Uncoded,
}


def decode(block, keys, llrs, iterations, messages, nudge=0.0):
    """One code block's extrinsic LLRs and its payload's a posteriori ones. `messages` is updated.

    `nudge` changes each block's clipped inputs by about that share, as rounding might.
    """
    model, llrs = MODELS[keys["type"]](block, keys), np.asarray(llrs, float)
    sums = np.array([np.bincount(model.places, row, model.size) for row in llrs])
    if (
        keys.get("algorithm") == "offset-min-sum"
    ):  # nothing is left to rounding, once float32 has added the copies
        model, sums, nudge = OffsetMinSum(block, keys), np.zeros(sums.shape, np.float32), 0.0
        np.add.at(sums, (slice(None), model.places), llrs.astype(np.float32))
    shares = 1 + np.reshape(nudge, (-1, 1)) * np.random.default_rng(0).standard_normal(
        (len(llrs), model.size)
    )
    heard, posterior = model(sums.clip(-model.clip, model.clip) * shares, iterations, messages)
    extrinsic = heard[:, model.places] + (sums[:, model.places] - llrs)
    return extrinsic if keys["type"] == "turbo" else extrinsic.clip(-30, 30), posterior
