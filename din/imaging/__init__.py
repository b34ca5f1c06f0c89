"""Image files, colour, resampling and metrics."""
