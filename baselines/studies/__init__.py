"""What is built on solvers: comparisons, the paper's figures, the suites' values, and the account of a plan."""
