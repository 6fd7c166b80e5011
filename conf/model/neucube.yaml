# NeuCube: BSA spikes, a spiking reservoir shaped like a brain, and deSNNs. Needs features=raw.
_target_: bcirun.models.NeuCube
scaling: channel  # what spans 0-1: a channel's training rows; or window, or global; the paper does not say
bsa_taps: 7
bsa_cutoff: 0.05  # share of the Nyquist frequency; the paper does not say
bsa_threshold: 0.679  # nothing spikes above 1
bsa_tune: false  # choose taps and threshold by the training rows' reconstruction error
reservoir: true  # false: the read-out sees the input spikes
n_neurons: 1471
coordinates_file: null  # a line of x,y,z in mm for each neuron, in place of the generated grid
reach: 0.1667  # the longest connection, as a share of the largest distance
connection_probability: 0.5  # of a pair within reach; the paper does not say
inhibitory: 0.2  # share of the connections between internal neurons
distance_unit_mm: null  # weights fall as exp(-distance / unit); null is the grid's step
threshold: 0.5  # the paper does not say
leak: 0.002  # per step; the paper does not say
refractory: 6  # steps; the paper does not say
stdp_rate: 0.01
stdp_tau: 10.0  # steps; the paper does not say
stdp_passes: 1  # over the training rows; 0 leaves the reservoir as it was wired
alpha: 1.0  # the paper does not say
mod: 0.8  # the paper does not say
drift: 0.005  # the paper does not say
merge_within: null  # merge output neurons of one class that are nearer than this
