# Written by `torchbeam tune`.
format_version: 1
search: {trials: 256, seed: 0}
methods:
  smi:
    10: {loading: 20}
    30: {loading: 5}
    100: {loading: 1}
    500: {loading: 0.5}
  robust-capon:
    10: {uncertainty: 0.95}
    30: {uncertainty: 0.9}
    100: {uncertainty: 0.6}
    500: {uncertainty: 0.4}
  eigenspace:
    10: {rank: 1}
    30: {rank: 1}
    100: {rank: null}
    500: {rank: 9}
  reconstruction:
    10: {sector: 1}
    30: {sector: 1}
    100: {sector: 1}
    500: {sector: 1}
  lcmv:
    10: {loading: 10, sector: 0.5}
    30: {loading: 1, sector: 1.4}
    100: {loading: 0.3, sector: 2}
    500: {loading: 0.3, sector: 3}
  cmv-sg:
    10: {step: 0.2, forgetting: 0.5}
    30: {step: 0.1, forgetting: 1}
    100: {step: 0.1, forgetting: 1}
    500: {step: 0.03, forgetting: 0.5}
  ccm-sg:
    10: {step: 0.5, forgetting: 0.9, modulus: 1.0}
    30: {step: 0.5, forgetting: 0.9, modulus: auto}
    100: {step: 0.7, forgetting: 0.9, modulus: auto}
    500: {step: 0.7, forgetting: 0.9, modulus: auto}
  cmv-rls:
    10: {loading: 200, forgetting: 0.99}
    30: {loading: 200, forgetting: 1}
    100: {loading: 100, forgetting: 1}
    500: {loading: 200, forgetting: 1}
  ccm-rls:
    10: {loading: 30, forgetting: 0.99, modulus: auto}
    30: {loading: 30, forgetting: 1, modulus: auto}
    100: {loading: 10, forgetting: 0.97, modulus: auto}
    500: {loading: 3, forgetting: 0.97, modulus: auto}
  cmv-mswf:
    10: {rank: 6, loading: 30}
    30: {rank: 4, loading: 10}
    100: {rank: 12, loading: 1}
    500: {rank: 12, loading: 0.5}
  ccm-mswf:
    10: {rank: 12, loading: 1, iterations: 16, modulus: auto}
    30: {rank: 12, loading: 0.01, iterations: 16, modulus: 1.0}
    100: {rank: 12, loading: 0.003, iterations: 16, modulus: 1.0}
    500: {rank: 12, loading: 0.003, iterations: 16, modulus: 1.0}
  cmv-avf:
    10: {iterations: 1}
    30: {iterations: 2}
    100: {iterations: 2}
    500: {iterations: 4}
  ccm-avf-tuned:
    10: {iterations: 32, modulus: auto}
    30: {iterations: 128, modulus: estimate}
    100: {iterations: 128, modulus: auto}
    500: {iterations: 256, modulus: auto}
  ccm-closed-form:
    10: {loading: 1, iterations: 16, modulus: auto}
    30: {loading: 0.1, iterations: 16, modulus: auto}
    100: {loading: 0.03, iterations: 16, modulus: auto}
    500: {loading: 0.01, iterations: 16, modulus: auto}
  self-calibration:
    10: {gain_error: 0.2}
    30: {gain_error: 2}
    100: {gain_error: 0.2}
    500: {gain_error: 0.6}
  fastica:
    10: {iterations: 24, loading: 10000.0}
    30: {iterations: 24, loading: 10000.0}
    100: {iterations: 8, loading: 100}
    500: {iterations: 4, loading: 100}
  ls-cma:
    10: {iterations: 1, loading: 10000.0}
    30: {iterations: 32, loading: 1000}
    100: {iterations: 16, loading: 100}
    500: {iterations: 32, loading: 100}
  envelope:
    10: {iterations: 1, window: 64, loading: 1000}
    30: {iterations: 1, window: 64, loading: 1000}
    100: {iterations: 1, window: 64, loading: 1000}
    500: {iterations: 1, window: 64, loading: 1000}
  decision-directed:
    10: {iterations: 8, orders: 4, loading: 10000.0}
    30: {iterations: 8, orders: 4, loading: 1000}
    100: {iterations: 8, orders: 4, loading: 10}
    500: {iterations: 8, orders: 4, loading: 10}
