"""Plans a model: from its images and their uses to what is encoded, and how, as plain data."""
