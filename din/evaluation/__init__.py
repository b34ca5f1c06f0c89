"""Baselines, scores and the HTML report. It needs the `eval` extra, but neither torch nor GL."""
