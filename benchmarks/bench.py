"""Times csdsim beside other simulators, and prints Markdown tables. Name sections to run only those."""

import platform
import resource
import statistics
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import peers
import workloads as w
from probe import WIFI
from release import fig10, release

from csdsim._campaign.worker import tune_process
from csdsim._kernels import instruction_set

ROUNDS = 5


def take_turns(sides: dict[str, w.Workload]) -> dict[str, tuple[peers.Sample, ...]]:
    """Each side's samples from ROUNDS rounds, in which the sides alternate."""
    rounds = [[side(seed) for side in sides.values()] for seed in range(1, ROUNDS + 1)]
    return dict(zip(sides, zip(*rounds, strict=True), strict=True))


def compare(title: str, sides: dict[str, w.Workload], unit: str, per_block: float, bits: int) -> None:
    """Report each side's median against the first side's."""
    print(
        f"\n| {title} | {unit} | Speed ratio | Time ratio | Blocks | BLER | BER "
        f"|\n|---|--:|--:|--:|--:|--:|--:|"
    )
    base = None
    for name, samples in take_turns(sides).items():
        rate = statistics.median(s.blocks * per_block / s.seconds for s in samples)
        base = base or rate
        blocks = sum(s.blocks for s in samples)
        bler = sum(s.block_errors[-1] for s in samples) / blocks
        ber = sum(s.bit_errors[-1] for s in samples) / (blocks * bits)
        shown = f"{rate:,.0f}" if rate >= 1000 else f"{rate:.3g}"
        print(
            f"| {name} | {shown} | {rate / base:.3g} | {base / rate:.3g} | {blocks:,} | "
            f"{bler:.3f} | {ber:.4f} |",
            flush=True,
        )


def turbo() -> None:
    sides = {
        "IT++ `LOGMAX`": partial(peers.itpp, "turbo", w.TURBO_SNR_DB, 100),
        "CommPy `map_decode`": partial(peers.commpy_turbo, w.TURBO_SNR_DB),
        "csdsim, exact MAP": w.decoder_alone(w.TURBO["code"], w.TURBO_SNR_DB),
        "csdsim, max-log": w.decoder_alone(w.TURBO["code"] | {"algorithm": "max-log"}, w.TURBO_SNR_DB),
        "csdsim, exact MAP, whole `run` chain": w.whole_link(w.TURBO, "map", w.TURBO_SNR_DB, 4096),
    }
    compare(f"Turbo decoding, K = 1088, {w.TURBO_SNR_DB} dB", sides, "Mb/s", 1088e-6, 1064)


def ldpc() -> None:
    file, snr_db = WIFI, w.LDPC_SNR_DB
    peers.build_driver()
    w.write_wifi_alist(file)
    sides: dict[str, w.Workload] = {
        "IT++, flooding": lambda seed: peers.itpp("ldpc", snr_db, 1000, seed, file)
    }
    if peers.has_sionna():
        sides["Sionna, flooding"] = lambda seed: peers.sionna("ldpc", snr_db, 1000, seed, file)
    code = {"type": "ldpc", "matrix": str(file), "iterations": 10, "early_stop": False}
    for name, options in (
        ("flooding", {"schedule": "flooding"}),
        ("layered", {}),
        ("layered min-sum", {"algorithm": "min-sum"}),
        ("layered offset min-sum", {"algorithm": "offset-min-sum"}),
    ):
        sides[f"csdsim, {name}"] = w.decoder_alone(code | options, snr_db)
    compare(f"LDPC decoding, Wi-Fi (648, 540), {snr_db} dB", sides, "Mb/s", 540e-6, 540)


def nr() -> None:
    code = {"type": "nr-ldpc", "payload_bits": 8448, "coded_bits": 16_896, "crc": "none"}
    code |= {"iterations": 10, "early_stop": False}
    sides = {
        f"`{name}`, `{order}`": w.decoder_alone(
            code | {"algorithm": name, "layer_order": order}, w.NR_SNR_DB, 512
        )
        for name in ("sum-product", "min-sum", "offset-min-sum")
        for order in ("standard", "lightest-first")
    }
    compare("LDPC decoding, NR (8448, 16896), Eb/N0 of 1.2 dB", sides, "Mb/s", 8448e-6, 8448)


def slot() -> None:
    sides: dict[str, w.Workload] = {}
    if peers.has_sionna():
        sides["Sionna's PUSCH chain"] = partial(peers.sionna, "slot", w.SLOT_SNR_DB, 32)
    for name, code, csi in (
        ("csdsim", {}, "perfect"),
        ("csdsim, flooding", {"schedule": "flooding"}, "perfect"),
        ("csdsim, `offset-min-sum`", {"algorithm": "offset-min-sum"}, "perfect"),
        ("csdsim, `csi: lmmse`", {}, "lmmse"),
    ):
        link = w.SLOT | {"code": w.SLOT["code"] | code}
        sides[name] = w.whole_link(link, {"type": "lmmse-pic", "csi": csi}, w.SLOT_SNR_DB, 512)
    compare(f"A 5G slot, whole chain, {w.SLOT_SNR_DB:g} dB", sides, "Slots/s", 1, 9224)


def channels() -> None:
    """What a changing channel and an estimated one cost."""
    link = w.FIG11 | {"modulation": "16qam"}
    for spec in ({"type": "lmmse-pic"}, {"type": "method-2", "memory": 1}, {"type": "ep", "memory": 1}):
        sides = {
            name: w.whole_link(
                link | {"channel": {"type": "mimo", "rx": 4, "tx": 4, "coherence": uses}}, spec, 11.5, 512
            )
            for name, uses in (("block fading", None), ("`coherence: 1`", 1))
        }
        compare(f"4x4 16QAM, `{spec['type']}`, 11.5 dB", sides, "Blocks/s", 1, 1064)
    link = w.FIG10 | {"channel": {"type": "isi", "profile_db": [0] * 6}, "pilots": 16}
    sides = {
        f"`{csi}`": w.whole_link(link, {"type": "method-2", "memory": 2, "csi": csi}, snr_db, 1024)
        for csi, snr_db in (("perfect", 7.6), ("lmmse", 9.4), ("iterative", 8.3))
    }
    compare("6 fading taps, Method II, near 10 % BLER", sides, "Blocks/s", 1, 1064)


def equaliser() -> None:
    sides = {
        "IT++ `logMAP`": partial(peers.itpp, "equalise", w.EQUALISER_SNR_DB, 50),
        "csdsim": w.whole_link(w.EQUALISER, "map", w.EQUALISER_SNR_DB, 2048),
    }
    compare(f"Turbo equalisation, whole chain, {w.EQUALISER_SNR_DB:g} dB", sides, "Blocks/s", 1, 1000)


def mimo() -> None:
    alone = partial(w.demodulator_alone, w.FIG11, snr_db=w.MIMO_SNR_DB)
    sides = {
        "IT++ full enumeration": partial(peers.itpp, "mimo", w.MIMO_SNR_DB, 30),
        "csdsim MAP": alone("map"),
    }
    compare(f"4x6 QPSK demodulation, {w.MIMO_SNR_DB:g} dB", sides, "Vectors/s", 150, 1800)
    sides = {
        "MAP": alone("map", priors=True),
        "Method III, memory 3": alone({"type": "method-3", "memory": 3}, priors=True),
    }
    compare("The same with priors, design included", sides, "Vectors/s", 150, 1800)


def methods() -> None:
    for title, link, options, blocks in (
        ("Fig. 10", w.FIG10, {"memory": 2, "filter_half_length": 40}, 8192),
        ("Fig. 11, memory 3", w.FIG11, {"memory": 3}, 2048),
        ("Fig. 11, memory 1", w.FIG11, {"memory": 1}, 2048),
    ):
        names = {"Method III": "method-3", "Method II": "method-2", "Method I": "method-1"}
        sides = {
            name: w.whole_link(link, {"type": kind} | options, 10, blocks) for name, kind in names.items()
        }
        for form in ("block", "symbol"):
            spec = {"type": "ep", "memory": options["memory"], "variances": form}
            sides[f"`ep`, `variances: {form}`"] = w.whole_link(link, spec, 10, 1024)
        compare(f"Whole link, {title}, 10 dB", sides, "Blocks/s", 1, 1064)


def scaling() -> None:
    fig9 = w.EQUALISER | {"modulation": "qpsk"}
    long = fig9 | {"code": fig9["code"] | {"payload_bits": 10_000}}
    for name, demodulator in (("MAP", "map"), ("Method II", {"type": "method-2", "memory": 2})):
        sides = {
            "1,000 bits": w.whole_link(fig9, demodulator, 7, 2560),
            "10,000 bits": w.whole_link(long, demodulator, 7, 256),
        }
        print(f"\n| Block length, Fig. 9, {name}, 7 dB | ms a block | Time ratio |\n|---|--:|--:|")
        _print_times(sides)
    link = {"channel": {"type": "isi", "profile_db": [0] * 8}, "modulation": "qpsk", "code": w.FIG10["code"]}
    sides = {
        f"{4 ** (memory + 1):,}": w.demodulator_alone(link, {"type": "tmf", "memory": memory}, 10)
        for memory in (2, 3, 4, 5)
    }
    print("\n| Branches, 800 QPSK symbols | ms a block | Time ratio |\n|---|--:|--:|")
    _print_times(sides)


def _print_times(sides: dict[str, w.Workload]) -> None:
    times = [
        statistics.median(1e3 * s.seconds / s.blocks for s in samples)
        for samples in take_turns(sides).values()
    ]
    for name, each in zip(sides, times, strict=True):
        print(f"| {name} | {each:.3g} | {each / times[0]:.3g} |", flush=True)


def workers() -> None:
    one_snr = ["snr_db=10", "demodulators.0.snr_db=9", "demodulators.4.snr_db=17"]
    arguments = [word for change in one_snr for word in ("--set", change)]
    rounds = [[w.command("fig10.yaml", *arguments, "--workers", n) for n in "12"] for _ in range(3)]
    one, two = (statistics.median(times) for times in zip(*rounds, strict=True))
    print("\n| `csdsim run` on Fig. 10, wall seconds | One worker | Two | Speed ratio |\n|---|--:|--:|--:|")
    print(f"| 5 points of 20,000 blocks | {one:.1f} | {two:.1f} | {one / two:.2f} |", flush=True)
    w.command("fig11.yaml", "--set", "stop.max_blocks=512")
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    print(f"\nLargest process on Figs. 10 and 11: {peak:.0f} MiB")


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    return names[0].partition(": ")[2] if names else platform.machine()


if __name__ == "__main__":
    # Workers first: a child starts with its parent's peak memory on its account.
    sections: dict[str, Callable[[], None]] = {
        f.__name__: f
        for f in (workers, release, turbo, ldpc, nr, slot, equaliser, mimo, methods, channels, scaling, fig10)
    }
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"no section {unknown.pop()}. Choose from: {', '.join(sections)}.")
    tune_process()
    print(f"{_processor()}, {instruction_set()}; medians of interleaved rounds")
    for name, section in sections.items():
        if name in (sys.argv[1:] or sections):
            section()
