"""An EXIT result as rows."""

import math
from dataclasses import asdict

from csdsim._experiments.exit.threshold import bracket, tunnels
from csdsim._results.record import Record
from csdsim._results.table import Table, make_table


def transfer_table(record: Record) -> Table:
    rows = [
        {"curve": curve.label, "snr_db": at[0] if len(at) > 1 else math.nan, "i_a": at[-1], "unconverged": 0}
        | record.figures(curve, point)
        for curve in record.with_role("transfer") + record.with_role("decoder")
        for at, point in curve.sorted_points()
    ]
    return make_table("curve snr_db i_a i_e i_e_histogram i_e_stderr blocks unconverged", rows)


def trajectory_table(record: Record) -> Table:
    """One row an iteration: the demodulator's input and output, then the decoder's output."""
    record.require("exit", "a trajectory")
    rows = []
    for curve in record.with_role("trajectory"):
        for (snr_db,), point in curve.sorted_points():
            figures = record.figures(curve, point)
            average, histogram = figures["i_e"], figures["i_e_histogram"]
            rows += [
                {
                    "curve": curve.label,
                    "snr_db": snr_db,
                    "iteration": index + 1,
                    "i_a": average[index - 1, 1] if index else 0.0,
                    "i_e": average[index, 0],
                    "decoder_i_e": average[index, 1],
                    "i_e_histogram": histogram[index, 0],
                    "decoder_i_e_histogram": histogram[index, 1],
                    "blocks": figures["blocks"],
                }
                for index in range(len(average))
            ]
    return make_table(
        "curve snr_db iteration i_a i_e decoder_i_e i_e_histogram decoder_i_e_histogram blocks", rows
    )


def tunnel_table(record: Record) -> Table:
    record.require("exit", "a tunnel")
    rows = []
    for curve in record.with_role("transfer"):
        closed, opened = (math.nan if snr is None else snr for snr in bracket(record, curve.label))
        for snr_db, tunnel in tunnels(record, curve).items():
            verdict = "unknown" if tunnel is None else "open" if tunnel.is_open else "closed"
            row = {
                "curve": curve.label,
                "snr_db": snr_db,
                "tunnel": verdict,
                "closed_at_db": closed,
                "open_at_db": opened,
            }
            rows.append(row | ({} if tunnel is None else asdict(tunnel)))
    return make_table("curve snr_db tunnel reaches closed_at_db open_at_db ideal loss_db", rows)
