"""A user's Hamiltonian as sites, terms and a graph, and every check of input."""
