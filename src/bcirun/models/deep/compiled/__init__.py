"""The CNN-LSTM's layers in compiled code, which trains faster than torch's on a CPU.

`network.py` joins the layers. Each has a `forward` and a `backward` function on float32 arrays,
in which `d_x` is the gradient of the loss with respect to `x`. `batch.py` serves every network.

Between the layers a batch is held as *blocks*, of shape (n_blocks, n_steps, n_features, LANES).
A block is `LANES` rows side by side, so one vector operation serves all of them. Spare lanes
fill the last block, and get no gradient.
"""
