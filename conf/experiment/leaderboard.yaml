# @package _global_
# Every method on the ten named scenes (results.md and figures/loss.png).
scenes: [paper, paper-mismatch, jammed, uncalibrated, high-snr, small-array, multipath, qam, ofdm, bursts]
snapshots: [30, 100, 500]
trials: 500
methods:
  - smi
  - shrinkage-smi
  - robust-capon
  - eigenspace
  - reconstruction
  - lcmv
  - self-calibration
  - fastica
  - ls-cma
  - decision-directed
  - envelope
  - symmetric-fastica
  - cmv-sg
  - cmv-rls
  - cmv-mswf
  - cmv-avf
  - ccm-sg
  - ccm-rls
  - ccm-mswf
  - ccm-closed-form
  - ccm-avf
  - ccm-avf-frozen
  - ccm-avf-recursive
  - ccm-avf-tuned
  - unfolded-ccm-avf
  - unfolded-ccm-avf-8
  - ccm-avf-preconditioned
  - preconditioned-ccm-avf
  - neural-ccm-avf
  - hybrid-ccm-avf
  - hybrid-ccm-avf-array
  - separating-ccm-avf
  - separating-ccm-avf-array
