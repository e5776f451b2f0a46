# Written by `torchbeam tune`.
format_version: 1
search: {trials: 256, seed: 0}
methods:
  smi:
    10: {loading: 5}
    30: {loading: 1}
    100: {loading: 0.2}
    500: {loading: 0.2}
  robust-capon:
    10: {uncertainty: 0.7}
    30: {uncertainty: 0.4}
    100: {uncertainty: 0.1}
    500: {uncertainty: 0.1}
  eigenspace:
    10: {rank: 1}
    30: {rank: null}
    100: {rank: null}
    500: {rank: null}
  reconstruction:
    10: {sector: 1}
    30: {sector: 1}
    100: {sector: 1}
    500: {sector: 1}
  lcmv:
    10: {loading: 1, sector: 0.5}
    30: {loading: 0.3, sector: 0.5}
    100: {loading: 0.3, sector: 3}
    500: {loading: 0.3, sector: 3}
  self-calibration:
    10: {gain_error: 0.6}
    30: {gain_error: 0.6}
    100: {gain_error: 0.6}
    500: {gain_error: 0.6}
  fastica:
    10: {iterations: 1, loading: 10000.0}
    30: {iterations: 2, loading: 1000}
    100: {iterations: 2, loading: 100}
    500: {iterations: 2, loading: 100}
  ls-cma:
    10: {iterations: 1, loading: 10000.0}
    30: {iterations: 1, loading: 1000}
    100: {iterations: 2, loading: 100}
    500: {iterations: 2, loading: 100}
  envelope:
    10: {iterations: 1, window: 64, loading: 1000}
    30: {iterations: 8, window: 64, loading: 1000}
    100: {iterations: 1, window: 64, loading: 1000}
    500: {iterations: 1, window: 64, loading: 10}
  cmv-sg:
    10: {step: 0.1, forgetting: 1}
    30: {step: 0.1, forgetting: 1}
    100: {step: 0.05, forgetting: 1}
    500: {step: 0.02, forgetting: 0.9}
  ccm-sg:
    10: {step: 0.2, forgetting: 0.9, modulus: 1.0}
    30: {step: 0.1, forgetting: 1, modulus: 1.0}
    100: {step: 0.07, forgetting: 1, modulus: 1.0}
    500: {step: 0.03, forgetting: 1, modulus: 1.0}
  cmv-rls:
    10: {loading: 30, forgetting: 0.99}
    30: {loading: 30, forgetting: 1}
    100: {loading: 30, forgetting: 1}
    500: {loading: 100, forgetting: 1}
  ccm-rls:
    10: {loading: 30, forgetting: 0.9, modulus: 1.0}
    30: {loading: 10, forgetting: 0.99, modulus: 1.0}
    100: {loading: 10, forgetting: 0.99, modulus: 1.0}
    500: {loading: 30, forgetting: 1, modulus: 1.0}
  cmv-mswf:
    10: {rank: 4, loading: 3}
    30: {rank: 4, loading: 1}
    100: {rank: 4, loading: 0.5}
    500: {rank: 6, loading: 0.2}
  ccm-mswf:
    10: {rank: 3, loading: 1, iterations: 3, modulus: 1.0}
    30: {rank: 6, loading: 0.3, iterations: 3, modulus: auto}
    100: {rank: 6, loading: 0.1, iterations: 16, modulus: auto}
    500: {rank: 6, loading: 0.03, iterations: 16, modulus: 1.0}
  cmv-avf:
    10: {iterations: 2}
    30: {iterations: 2}
    100: {iterations: 4}
    500: {iterations: 3}
  ccm-avf-tuned:
    10: {iterations: 2, modulus: 1.0}
    30: {iterations: 4, modulus: 1.0}
    100: {iterations: 8, modulus: estimate}
    500: {iterations: 12, modulus: estimate}
  ccm-closed-form:
    10: {loading: 1, iterations: 3, modulus: 1.0}
    30: {loading: 0.3, iterations: 4, modulus: auto}
    100: {loading: 0.1, iterations: 16, modulus: auto}
    500: {loading: 0.03, iterations: 4, modulus: 1.0}
  decision-directed:
    10:
      iterations: 32
      orders: [16, 64]
      loading: 10000.0
    30:
      iterations: 32
      orders: [16, 64]
      loading: 1000
    100:
      iterations: 32
      orders: [16, 64]
      loading: 100
    500:
      iterations: 8
      orders: [16, 64]
      loading: 10
