"""The paper's mathematics: from (J, P, memory) to (V, R, G), and the GMI.

A dagger is written '. Every design sees the channel through J = H'H / N0 alone, so its front end
is V = W H' / N0 for some K x K matrix W. The paper's M is -inv(I + J).
"""
