"""The deferred renderer, on moderngl. It never imports torch."""
