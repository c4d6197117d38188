"""Compares settings of `ep` on channels and seeds other than those of the reported figures."""

import workloads as w

from csdsim._campaign.worker import tune_process

BLOCKS, SEED = 4096, 901
CODE = {"type": "turbo", "payload_bits": 1000, "coded_bits": 1600}
LINKS = {
    "6 fixed taps, QPSK, memory 2": (
        {"type": "isi", "taps": [0.2, 0.4, 0.55, 0.55, 0.4, 0.2]},
        "qpsk",
        2,
        14.0,
    ),
    "Proakis-B, 16QAM, memory 1": ({"type": "isi", "taps": "proakis-b"}, "16qam", 1, 14.7),
    "5 complex taps, QPSK, memory 1": (
        {"type": "isi", "taps": "0.3 0.5+0.2i 0.6+0.3i 0.4+0.1i 0.2"},
        "qpsk",
        1,
        8.5,
    ),
    "3x5, QPSK, memory 1": ({"type": "mimo", "rx": 3, "tx": 5}, "qpsk", 1, 12.0),
    "5x8, QPSK, memory 2": ({"type": "mimo", "rx": 5, "tx": 8}, "qpsk", 2, 10.5),
    "4x4, 16QAM, memory 1": ({"type": "mimo", "rx": 4, "tx": 4}, "16qam", 1, 14.0),
}
SETTINGS = [
    *(
        {"passes": passes, "step": step}
        for passes, step in ((1, 1), (2, 1), (2, 0.85), (2, 0.7), (3, 1), (3, 0.7), (4, 0.7), (4, 0.5))
    ),
    {"passes": 2, "step": 1, "feedback": "posterior"},
    {"passes": 2, "step": 1, "ordering": "best"},
]

if __name__ == "__main__":
    tune_process()
    print(f"Block errors in {BLOCKS:,} after three iterations\n")
    print("| Settings | " + " | ".join(f"{name}, {link[3]:g} dB" for name, link in LINKS.items()) + " |")
    print("|---" + "|--:" * len(LINKS) + "|")
    for settings in SETTINGS:
        cells = []
        for channel, modulation, memory, snr_db in LINKS.values():
            if "ordering" in settings and channel["type"] != "mimo":
                cells.append("")
                continue
            link, spec = (
                {"channel": channel, "modulation": modulation, "code": CODE},
                {"type": "ep", "memory": memory},
            )
            cells.append(str(w.whole_link(link, spec | settings, snr_db, BLOCKS)(SEED).block_errors[-1]))
        print(
            f"| {', '.join(f'{key} {value}' for key, value in settings.items())} | {' | '.join(cells)} |",
            flush=True,
        )
