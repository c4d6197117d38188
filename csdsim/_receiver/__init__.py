"""Demodulators: from received samples and priors to extrinsic LLRs."""
