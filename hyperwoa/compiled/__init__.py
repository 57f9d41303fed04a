"""What compiled code is built from: decorators, intrinsics, vector maths and random draws."""
