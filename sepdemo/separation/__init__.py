"""From a mix and hints to stems: `separate()`, the choice of model, and the engine that runs it."""
