# @package _global_
# The methods with taps, and the neural model without, in the three wideband scenes.
scenes: [wide-band, skewed, echoes]
snapshots: [4096]
trials: 16
methods: [neural-ccm-avf, time-delay-and-sum, frost, tapped-ccm-avf, subband, blind-wideband]
