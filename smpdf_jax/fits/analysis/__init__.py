"""An analysis as one table of process, channel, bin and member, from samples or from a model."""
