# @package _global_
# Label-free training on a recording: add source.path=FILE source.azimuth=DEGREES.
defaults:
  - override /source: recording
  - override /loss: constant-modulus

model:
  modulus: auto
steps: 500
