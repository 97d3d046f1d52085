"""The objective, its optimum, and the gradient seam."""
