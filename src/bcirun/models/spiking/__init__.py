"""Networks of leaky integrate-and-fire neurons, trained by surrogate gradient."""
