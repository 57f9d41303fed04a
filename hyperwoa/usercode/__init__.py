"""Users' own code: loading it from files, telling when it has changed, and getting it to workers."""
