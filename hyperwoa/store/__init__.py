"""A results folder, on a disk or wherever pyarrow can write."""
