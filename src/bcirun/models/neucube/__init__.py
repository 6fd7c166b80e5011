"""NeuCube (Hu and others, 2014): spike encoding, a reservoir shaped like a brain, and deSNNs."""
