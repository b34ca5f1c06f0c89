"""Training with torch: the differentiable array, and one module or folder per task."""
