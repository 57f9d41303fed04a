"""DEWCO, with its inner runs and the proposers of its outer loop."""
