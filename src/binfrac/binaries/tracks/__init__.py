"""The default method: a sum over tracks of q, with the ridge and the field sampled."""
