"""The built-in scene: the code that generates it, and its trained arrays."""
