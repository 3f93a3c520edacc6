"""Revenue from priors. Each mechanism makes a plan from the priors alone, and then runs it on the reports."""
