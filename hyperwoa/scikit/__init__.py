"""`SearchCV`: a search whose target is a scikit-learn model, and whose instances are its folds."""
