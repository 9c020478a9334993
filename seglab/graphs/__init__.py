"""Graphs and what runs on them: neighbours, weights, contraction, diffusion and distances."""
