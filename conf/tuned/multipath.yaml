# Written by `torchbeam tune`.
format_version: 1
search: {trials: 256, seed: 0}
methods:
  smi:
    10: {loading: 5}
    30: {loading: 2}
    100: {loading: 0.5}
    500: {loading: 0.2}
  robust-capon:
    10: {uncertainty: 0.9}
    30: {uncertainty: 0.7}
    100: {uncertainty: 0.4}
    500: {uncertainty: 0.3}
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
    10: {loading: 1, sector: 1.4}
    30: {loading: 0.3, sector: 1.4}
    100: {loading: 0.3, sector: 3}
    500: {loading: 0.1, sector: 3}
  self-calibration:
    10: {gain_error: 0.2}
    30: {gain_error: 0.2}
    100: {gain_error: 0.2}
    500: {gain_error: 0.2}
  fastica:
    10: {iterations: 2, loading: 10000.0}
    30: {iterations: 4, loading: 1000}
    100: {iterations: 8, loading: 10}
    500: {iterations: 2, loading: 100}
  ls-cma:
    10: {iterations: 32, loading: 10000.0}
    30: {iterations: 16, loading: 100}
    100: {iterations: 16, loading: 100}
    500: {iterations: 8, loading: 100}
  envelope:
    10: {iterations: 1, window: 64, loading: 1000}
    30: {iterations: 8, window: 64, loading: 1000}
    100: {iterations: 1, window: 64, loading: 10}
    500: {iterations: 1, window: 64, loading: 10}
  cmv-sg:
    10: {step: 0.2, forgetting: 0.9}
    30: {step: 0.1, forgetting: 1}
    100: {step: 0.1, forgetting: 0.9}
    500: {step: 0.02, forgetting: 0.1}
  ccm-sg:
    10: {step: 0.3, forgetting: 0.9, modulus: 1.0}
    30: {step: 0.5, forgetting: 0.9, modulus: auto}
    100: {step: 0.3, forgetting: 0.9, modulus: auto}
    500: {step: 0.1, forgetting: 1, modulus: auto}
  cmv-rls:
    10: {loading: 60, forgetting: 1}
    30: {loading: 60, forgetting: 1}
    100: {loading: 30, forgetting: 1}
    500: {loading: 200, forgetting: 1}
  ccm-rls:
    10: {loading: 10, forgetting: 0.99, modulus: auto}
    30: {loading: 3, forgetting: 0.97, modulus: auto}
    100: {loading: 3, forgetting: 0.97, modulus: auto}
    500: {loading: 30, forgetting: 1, modulus: auto}
  cmv-mswf:
    10: {rank: 12, loading: 3}
    30: {rank: 12, loading: 1}
    100: {rank: 8, loading: 0.5}
    500: {rank: 12, loading: 0.2}
  ccm-mswf:
    10: {rank: 6, loading: 0.1, iterations: 16, modulus: auto}
    30: {rank: 12, loading: 0.03, iterations: 16, modulus: auto}
    100: {rank: 12, loading: 0.03, iterations: 16, modulus: auto}
    500: {rank: 12, loading: 0.03, iterations: 16, modulus: auto}
  cmv-avf:
    10: {iterations: 1}
    30: {iterations: 2}
    100: {iterations: 4}
    500: {iterations: 6}
  ccm-avf-tuned:
    10: {iterations: 64, modulus: auto}
    30: {iterations: 128, modulus: auto}
    100: {iterations: 256, modulus: estimate}
    500: {iterations: 256, modulus: estimate}
  ccm-closed-form:
    10: {loading: 0.1, iterations: 16, modulus: auto}
    30: {loading: 0.03, iterations: 16, modulus: auto}
    100: {loading: 0.03, iterations: 16, modulus: auto}
    500: {loading: 0.03, iterations: 16, modulus: auto}
  decision-directed:
    10: {iterations: 32, orders: 4, loading: 10000.0}
    30: {iterations: 8, orders: 4, loading: 10}
    100: {iterations: 8, orders: 4, loading: 10}
    500: {iterations: 8, orders: 4, loading: 10}
