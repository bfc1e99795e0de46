"""Each module here is a group of benchmarks: it has a generator `rows()`."""
