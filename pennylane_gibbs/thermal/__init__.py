"""Marginals of Gibbs states, the Petz isometry and its derivative, on plain arrays."""
