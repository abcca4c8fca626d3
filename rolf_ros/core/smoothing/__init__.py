"""Hindsight: the record of the forward pass, the backward pass over it, and the track that results."""
