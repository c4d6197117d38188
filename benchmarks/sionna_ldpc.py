"""Decodes an alist's all-zero word in Sionna, and prints what itpp_driver.cpp does.

Its arguments are the SNR in dB, the blocks, the seed and the file. It needs only sionna-no-rt.
"""

import sys
import time

import torch
from sionna.phy.fec.ldpc import LDPCBPDecoder
from sionna.phy.fec.utils import alist2mat, load_alist

snr, blocks = 10 ** (float(sys.argv[1]) / 10), int(sys.argv[2])
torch.set_num_threads(1)
torch.manual_seed(int(sys.argv[3]))
H, payload, n, _ = alist2mat(load_alist(sys.argv[4]), verbose=False)
decoder = LDPCBPDecoder(H, num_iter=10, device="cpu")
logits = -(4 * snr + (8 * snr) ** 0.5 * torch.randn(blocks, n))
with torch.no_grad():
    decoder(logits[:8])
    started = time.process_time()
    wrong = decoder(logits)[:, :payload]
print(time.process_time() - started, int(wrong.any(dim=1).sum()), int(wrong.sum()))
