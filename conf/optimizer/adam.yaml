# Any torch optimiser; it is given the model's parameters.
_target_: torch.optim.Adam
lr: auto # The model's attribute learning_rate, or else 0.03, which suits a few scalars.
