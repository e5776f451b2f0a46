# Written by `torchbeam tune`.
format_version: 1
search: {trials: 16, seed: 0}
methods:
  smi:
    8: {loading: 20}
    20: {loading: 0.5}
  robust-capon:
    8: {uncertainty: 0.9}
    20: {uncertainty: 0.5}
