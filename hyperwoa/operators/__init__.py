"""Compiled steps that algorithms share: starts, moves, mutations, adaptation and local search."""
