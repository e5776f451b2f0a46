# Written by `torchbeam tune`.
format_version: 1
search: {trials: 256, seed: 0}
methods:
  smi:
    10: {loading: 0.2}
    30: {loading: 0.1}
    100: {loading: 0.1}
    500: {loading: 0.05}
  robust-capon:
    10: {uncertainty: 0.2}
    30: {uncertainty: 0.1}
    100: {uncertainty: 0.1}
    500: {uncertainty: 0.1}
  eigenspace:
    10: {rank: 4}
    30: {rank: null}
    100: {rank: null}
    500: {rank: null}
  reconstruction:
    10: {sector: 0.35}
    30: {sector: 0.7}
    100: {sector: 0.7}
    500: {sector: 0.7}
  lcmv:
    10: {loading: 0.3, sector: 0.5}
    30: {loading: 0.1, sector: 2}
    100: {loading: 0.1, sector: 3}
    500: {loading: 0.1, sector: 3}
  self-calibration:
    10: {gain_error: 0.2}
    30: {gain_error: 0.2}
    100: {gain_error: 0.01}
    500: {gain_error: 0.01}
  fastica:
    10: {iterations: 2, loading: 10}
    30: {iterations: 2, loading: 10}
    100: {iterations: 2, loading: 0}
    500: {iterations: 2, loading: 0}
  ls-cma:
    10: {iterations: 16, loading: 10}
    30: {iterations: 8, loading: 10}
    100: {iterations: 8, loading: 0}
    500: {iterations: 8, loading: 0}
  envelope:
    10: {iterations: 1, window: 64, loading: 10}
    30: {iterations: 1, window: 64, loading: 10}
    100: {iterations: 1, window: 64, loading: 10}
    500: {iterations: 1, window: 64, loading: 10}
  cmv-sg:
    10: {step: 0.3, forgetting: 0.5}
    30: {step: 0.2, forgetting: 0.5}
    100: {step: 0.1, forgetting: 0.5}
    500: {step: 0.03, forgetting: 0.9}
  ccm-sg:
    10: {step: 1, forgetting: 1, modulus: 1.0}
    30: {step: 0.7, forgetting: 1, modulus: 1.0}
    100: {step: 0.2, forgetting: 0.9, modulus: 1.0}
    500: {step: 0.07, forgetting: 0.5, modulus: 1.0}
  cmv-rls:
    10: {loading: 1, forgetting: 0.99}
    30: {loading: 3, forgetting: 0.99}
    100: {loading: 10, forgetting: 1}
    500: {loading: 30, forgetting: 1}
  ccm-rls:
    10: {loading: 0.3, forgetting: 0.9, modulus: 1.0}
    30: {loading: 0.3, forgetting: 0.9, modulus: 1.0}
    100: {loading: 0.3, forgetting: 0.97, modulus: 1.0}
    500: {loading: 1, forgetting: 0.99, modulus: 1.0}
  cmv-mswf:
    10: {rank: 4, loading: 0.2}
    30: {rank: 3, loading: 0.1}
    100: {rank: 3, loading: 0.03}
    500: {rank: 3, loading: 0.03}
  ccm-mswf:
    10: {rank: 3, loading: 0.01, iterations: 16, modulus: 1.0}
    30: {rank: 3, loading: 0.003, iterations: 16, modulus: 1.0}
    100: {rank: 3, loading: 0.003, iterations: 16, modulus: 1.0}
    500: {rank: 3, loading: 0.003, iterations: 16, modulus: 1.0}
  cmv-avf:
    10: {iterations: 2}
    30: {iterations: 6}
    100: {iterations: 6}
    500: {iterations: 8}
  ccm-avf-tuned:
    10: {iterations: 128, modulus: 1.0}
    30: {iterations: 64, modulus: 1.0}
    100: {iterations: 32, modulus: estimate}
    500: {iterations: 32, modulus: estimate}
  ccm-closed-form:
    10: {loading: 0.01, iterations: 16, modulus: 1.0}
    30: {loading: 0.01, iterations: 16, modulus: 1.0}
    100: {loading: 0.01, iterations: 16, modulus: 1.0}
    500: {loading: 0.01, iterations: 4, modulus: 1.0}
  decision-directed:
    10: {iterations: 8, orders: 4, loading: 10}
    30: {iterations: 8, orders: 4, loading: 10}
    100:
      iterations: 8
      orders: [16, 64]
      loading: 10
    500:
      iterations: 8
      orders: [16, 64]
      loading: 10
