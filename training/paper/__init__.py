"""The paper's texture sampler. `module.py` is the plain torch form, and `fused.py` trains the same arrays faster."""
