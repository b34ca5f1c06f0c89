"""The functions behind the commands. They alone know both training and rendering, and import each lazily."""
