# Written by `torchbeam tune`.
format_version: 1
search: {trials: 256, seed: 0}
methods:
  smi:
    10: {loading: 2}
    30: {loading: 0.5}
    100: {loading: 0.2}
    500: {loading: 0.1}
  robust-capon:
    10: {uncertainty: 0.95}
    30: {uncertainty: 0.8}
    100: {uncertainty: 0.7}
    500: {uncertainty: 0.6}
  eigenspace:
    10: {rank: 4}
    30: {rank: null}
    100: {rank: null}
    500: {rank: null}
  reconstruction:
    10: {sector: 1}
    30: {sector: 1}
    100: {sector: 1}
    500: {sector: 1}
  lcmv:
    10: {loading: 0.1, sector: 1.4}
    30: {loading: 0.03, sector: 2}
    100: {loading: 0.03, sector: 3}
    500: {loading: 0.03, sector: 3}
  cmv-sg:
    10: {step: 0.5, forgetting: 0.1}
    30: {step: 0.5, forgetting: 0.1}
    100: {step: 0.2, forgetting: 0.1}
    500: {step: 0.05, forgetting: 0.1}
  ccm-sg:
    10: {step: 0.7, forgetting: 0.5, modulus: 1.0}
    30: {step: 0.7, forgetting: 1, modulus: 1.0}
    100: {step: 0.7, forgetting: 1, modulus: 1.0}
    500: {step: 0.5, forgetting: 0.9, modulus: auto}
  cmv-rls:
    10: {loading: 30, forgetting: 0.99}
    30: {loading: 10, forgetting: 1}
    100: {loading: 10, forgetting: 1}
    500: {loading: 60, forgetting: 1}
  ccm-rls:
    10: {loading: 10, forgetting: 0.99, modulus: 1.0}
    30: {loading: 3, forgetting: 0.99, modulus: 1.0}
    100: {loading: 1, forgetting: 0.97, modulus: 1.0}
    500: {loading: 0.3, forgetting: 0.97, modulus: 1.0}
  cmv-mswf:
    10: {rank: 12, loading: 3}
    30: {rank: 12, loading: 0.5}
    100: {rank: 12, loading: 0.2}
    500: {rank: 12, loading: 0.1}
  ccm-mswf:
    10: {rank: 6, loading: 1, iterations: 1, modulus: 1.0}
    30: {rank: 12, loading: 0.03, iterations: 16, modulus: 1.0}
    100: {rank: 12, loading: 0.01, iterations: 16, modulus: auto}
    500: {rank: 12, loading: 0.01, iterations: 16, modulus: auto}
  cmv-avf:
    10: {iterations: 2}
    30: {iterations: 6}
    100: {iterations: 16}
    500: {iterations: 16}
  ccm-avf-tuned:
    10: {iterations: 24, modulus: 1.0}
    30: {iterations: 128, modulus: estimate}
    100: {iterations: 128, modulus: auto}
    500: {iterations: 256, modulus: auto}
  ccm-closed-form:
    10: {loading: 1, iterations: 3, modulus: 1.0}
    30: {loading: 0.03, iterations: 16, modulus: 1.0}
    100: {loading: 0.01, iterations: 16, modulus: auto}
    500: {loading: 0.01, iterations: 16, modulus: auto}
  self-calibration:
    10: {gain_error: 0.2}
    30: {gain_error: 2}
    100: {gain_error: 0.6}
    500: {gain_error: 2}
  fastica:
    10: {iterations: 4, loading: 1000}
    30: {iterations: 24, loading: 1000}
    100: {iterations: 24, loading: 0}
    500: {iterations: 2, loading: 0}
  ls-cma:
    10: {iterations: 1, loading: 1000}
    30: {iterations: 8, loading: 100}
    100: {iterations: 2, loading: 10}
    500: {iterations: 2, loading: 10}
  envelope:
    10: {iterations: 1, window: 64, loading: 1000}
    30: {iterations: 1, window: 64, loading: 1000}
    100: {iterations: 1, window: 64, loading: 10}
    500: {iterations: 1, window: 64, loading: 10}
  decision-directed:
    10:
      iterations: 32
      orders: [16, 64]
      loading: 1000
    30: {iterations: 32, orders: 4, loading: 1000}
    100: {iterations: 8, orders: 4, loading: 10}
    500: {iterations: 8, orders: 4, loading: 10}
