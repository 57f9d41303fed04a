"""Optimisers, ours or a user's, on problems."""
