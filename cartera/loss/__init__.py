"""From PD, LGD and EAD to the distribution of the loss. `models.py` lists the models."""
