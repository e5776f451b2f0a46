# Written by `torchbeam tune`.
format_version: 1
search: {trials: 256, seed: 0}
methods:
  smi:
    10: {loading: 100000.0}
    30: {loading: 100000.0}
    100: {loading: 100000.0}
    500: {loading: 100000.0}
  robust-capon:
    10: {uncertainty: 1}
    30: {uncertainty: 1}
    100: {uncertainty: 1}
    500: {uncertainty: 1}
  eigenspace:
    10: {rank: 1}
    30: {rank: 1}
    100: {rank: 1}
    500: {rank: 1}
  reconstruction:
    10: {sector: 1}
    30: {sector: 1}
    100: {sector: 1}
    500: {sector: 1}
  lcmv:
    10: {loading: 1000000.0, sector: 0.5}
    30: {loading: 1000000.0, sector: 0.5}
    100: {loading: 1000000.0, sector: 0.5}
    500: {loading: 1000000.0, sector: 1.4}
  cmv-sg:
    10: {step: 1.0e-06, forgetting: 0.9}
    30: {step: 1.0e-06, forgetting: 1}
    100: {step: 1.0e-06, forgetting: 1}
    500: {step: 1.0e-06, forgetting: 1}
  ccm-sg:
    10: {step: 0.07, forgetting: 0.1, modulus: 1.0}
    30: {step: 0.07, forgetting: 0.1, modulus: 1.0}
    100: {step: 0.07, forgetting: 0.1, modulus: 1.0}
    500: {step: 0.05, forgetting: 0.1, modulus: 1.0}
  cmv-rls:
    10: {loading: 1000000.0, forgetting: 0.99}
    30: {loading: 1000000.0, forgetting: 1}
    100: {loading: 1000000.0, forgetting: 1}
    500: {loading: 1000000.0, forgetting: 1}
  ccm-rls:
    10: {loading: 300, forgetting: 0.99, modulus: auto}
    30: {loading: 300, forgetting: 1, modulus: 1.0}
    100: {loading: 100, forgetting: 1, modulus: 1.0}
    500: {loading: 300, forgetting: 1, modulus: 1.0}
  cmv-mswf:
    10: {rank: 1, loading: 0}
    30: {rank: 1, loading: 0}
    100: {rank: 1, loading: 0}
    500: {rank: 1, loading: 0}
  ccm-mswf:
    10: {rank: 12, loading: 10, iterations: 2, modulus: auto}
    30: {rank: 12, loading: 1, iterations: 2, modulus: 1.0}
    100: {rank: 6, loading: 0.3, iterations: 1, modulus: 1.0}
    500: {rank: 12, loading: 0.1, iterations: 3, modulus: 1.0}
  cmv-avf:
    10: {iterations: 2}
    30: {iterations: 2}
    100: {iterations: 2}
    500: {iterations: 2}
  ccm-avf-tuned:
    10: {iterations: 2, modulus: auto}
    30: {iterations: 4, modulus: estimate}
    100: {iterations: 6, modulus: 1.0}
    500: {iterations: 12, modulus: estimate}
  ccm-closed-form:
    10: {loading: 30, iterations: 1, modulus: auto}
    30: {loading: 1, iterations: 2, modulus: 1.0}
    100: {loading: 1, iterations: 3, modulus: 1.0}
    500: {loading: 0.3, iterations: 3, modulus: 1.0}
  self-calibration:
    10: {gain_error: 0.01}
    30: {gain_error: 0.01}
    100: {gain_error: 0.01}
    500: {gain_error: 0.01}
  fastica:
    10: {iterations: 2, loading: 1000}
    30: {iterations: 2, loading: 1000}
    100: {iterations: 2, loading: 100}
    500: {iterations: 2, loading: 1000}
  ls-cma:
    10: {iterations: 1, loading: 10000.0}
    30: {iterations: 1, loading: 1000}
    100: {iterations: 1, loading: 1000}
    500: {iterations: 4, loading: 100}
  envelope:
    10: {iterations: 1, window: 64, loading: 1000}
    30: {iterations: 1, window: 64, loading: 1000}
    100: {iterations: 1, window: 64, loading: 1000}
    500: {iterations: 1, window: 64, loading: 1000}
  decision-directed:
    10: {iterations: 8, orders: 4, loading: 1000}
    30: {iterations: 8, orders: 4, loading: 100}
    100: {iterations: 8, orders: 4, loading: 10}
    500: {iterations: 8, orders: 4, loading: 10}
