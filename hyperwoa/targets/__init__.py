"""What is run: a configuration, a case and a seed go in, and a result comes out."""
