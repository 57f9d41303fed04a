"""What every algorithm runs on: the evaluator and its Python side, a population, and what an algorithm is."""
