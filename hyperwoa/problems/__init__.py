"""Problems: built-in functions and their instances, engineering designs, suites and users' objectives."""
