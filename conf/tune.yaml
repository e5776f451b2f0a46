# torchbeam tune. With these values it regenerates the files in tuned/.
defaults:
  - _self_
  - override hydra/job_logging: none

scenes: [paper, paper-mismatch, jammed, uncalibrated, high-snr, small-array, multipath, qam, ofdm, bursts]
methods: null
snapshots: [10, 30, 100, 500]
trials: 256
seed: 0
device: auto
memory_gb: 1.0
batch_size: null
output: outputs/tune/${now:%Y-%m-%d_%H-%M-%S}

# Some grids end on purpose, though the search advises widening them. Beyond rank 12, MSWF is smi or
# ccm-closed-form; with a wider sector, lcmv is smi; with a longer window, envelope is its start; and the
# largest iteration counts are limits on cost.
grids:
  smi:
    loading: [0, 0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 1000, 1.0e+5]
  robust-capon:
    uncertainty: [0.01, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1]
  eigenspace:
    rank: [null, 1, 2, 4, 6, 8, 9, 10, 11, 12, 16]
  reconstruction:
    sector: [0.35, 0.5, 0.7, 1, 1.4, 2]
  lcmv:
    loading: [0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 100, 1.0e+4, 1.0e+6]
    sector: [0.5, 1.4, 2, 3]
  self-calibration:
    gain_error: [0.01, 0.06, 0.2, 0.6, 2]
  fastica:
    iterations: [1, 2, 4, 8, 24]
    loading: [0, 10, 100, 1000, 1.0e+4]
  ls-cma:
    iterations: [1, 2, 4, 8, 16, 32]
    loading: [0, 10, 100, 1000, 1.0e+4]
  decision-directed:
    iterations: [8, 32]
    orders: [4, [16, 64]]
    loading: [10, 100, 1000, 1.0e+4]
  envelope:
    iterations: [1, 3, 8]
    window: [2, 4, 8, 16, 64]
    loading: [10, 1000]
  cmv-sg:
    step: [1.0e-6, 3.0e-4, 0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2]
    forgetting: [0.1, 0.5, 0.9, 1]
  ccm-sg:
    step: [1.0e-6, 0.003, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 2]
    forgetting: [0.1, 0.5, 0.9, 1]
    modulus: [1.0, auto]
  cmv-rls:
    loading: [1, 3, 10, 30, 60, 100, 200, 300, 1000, 3000, 1.0e+4, 3.0e+4, 1.0e+6]
    forgetting: [0.99, 1]
  ccm-rls:
    loading: [0.01, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000]
    forgetting: [0.9, 0.97, 0.99, 1]
    modulus: [1.0, auto]
  cmv-mswf:
    rank: [1, 2, 3, 4, 6, 8, 12]
    loading: [0, 0.03, 0.1, 0.2, 0.5, 1, 3, 10, 30, 100]
  ccm-mswf:
    rank: [2, 3, 6, 12]
    loading: [0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10]
    iterations: [1, 2, 3, 16]
    modulus: [1.0, auto]
  cmv-avf:
    iterations: [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64]
  ccm-avf-tuned:
    iterations: [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256]
    modulus: [1.0, auto, estimate]
  ccm-closed-form:
    loading: [0, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30]
    iterations: [1, 2, 3, 4, 16]
    modulus: [1.0, auto]

hydra:
  output_subdir: null
  run:
    dir: ${output}
  sweep:
    dir: ${output}
    subdir: ${hydra.job.num}
  help:
    template: |
      Search for the baselines' best settings, on trials that evaluation never sees.

        torchbeam tune
        torchbeam tune scenes=jammed 'methods=[smi,ccm-rls]' snapshots=200
        torchbeam tune methods=smi 'grids.smi.loading=[0.01,0.1,1]'

      It searches `methods` (by default, all that have a grid) for each scene and snapshot count, and writes
      tuned/<scene>.yaml to `output`, where `torchbeam evaluate --config-dir` finds it. The other options
      are those of `torchbeam evaluate`.

      $CONFIG
