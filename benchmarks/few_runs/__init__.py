"""What bench_few_runs.py needs: the tasks of YAHPO Gym, the peers, and our own searches."""
