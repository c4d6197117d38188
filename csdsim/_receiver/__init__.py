"""Demodulators. Each is a front end, z = V y - R xhat, and then one BCJR on G."""
