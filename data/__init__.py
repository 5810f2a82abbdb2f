"""Networks, problems, solutions and results, and the files that hold them."""
