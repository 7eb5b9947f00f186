"""The method: scenario trees, the FRC model, engines, EVPI, the sampler, policies and bounds."""
