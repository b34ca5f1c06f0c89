"""Reading what users bring: material folders and model files."""
