"""Sends the benchmark's 5G slot through Sionna's PUSCH chain, and prints what itpp_driver.cpp does.

Its arguments are the SNR in dB, the slots and the seed. The receiver is told the channel.
"""

import sys
import time

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel import OFDMChannel
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.mimo import StreamManagement
from sionna.phy.nr import PUSCHConfig, PUSCHReceiver, PUSCHTransmitter
from sionna.phy.ofdm import LinearDetector

BATCH = 4  # the quickest on one core
CARRIER_HZ, DOPPLER_HZ = 3.5e9, 100

n0, slots = 10 ** (-float(sys.argv[1]) / 10), int(sys.argv[2])
torch.set_num_threads(1)
config.device, config.seed = "cpu", int(sys.argv[3])

pusch = PUSCHConfig()
pusch.carrier.n_size_grid = 25
pusch.dmrs.additional_position = 1
pusch.tb.mcs_index = 16
transmitter = PUSCHTransmitter(pusch)
grid, streams = transmitter.resource_grid, StreamManagement(np.ones((1, 1), int), 1)
speed = DOPPLER_HZ * 299_792_458 / CARRIER_HZ
profile = TDL("C300", 300e-9, CARRIER_HZ, min_speed=speed, max_speed=speed, num_rx_ant=2)
channel = OFDMChannel(profile, grid, return_channel=True)
detector = LinearDetector("lmmse", "bit", "app", grid, streams, "qam", pusch.tb.num_bits_per_symbol)
receiver = PUSCHReceiver(transmitter, "perfect", detector, stream_management=streams)


def wrong_bits(count: int) -> torch.Tensor:
    x, payload = transmitter(count)
    y, H = channel(x, n0)
    return (receiver(y, n0, H) != payload).sum(dim=(1, 2))


with torch.no_grad():
    wrong_bits(1)
    started = time.process_time()
    wrong = torch.cat([wrong_bits(min(BATCH, slots - done)) for done in range(0, slots, BATCH)])
print(time.process_time() - started, int(wrong.count_nonzero()), int(wrong.sum()))
