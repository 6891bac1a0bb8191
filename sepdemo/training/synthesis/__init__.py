"""Makes new ensembles and songs for training, from recorded notes, soundfonts and real stems."""
