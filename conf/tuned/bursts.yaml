# Written by `torchbeam tune`.
format_version: 1
search: {trials: 256, seed: 0}
methods:
  smi:
    10: {loading: 0.02}
    30: {loading: 0.05}
    100: {loading: 0.05}
    500: {loading: 0.05}
  robust-capon:
    10: {uncertainty: 0.7}
    30: {uncertainty: 0.4}
    100: {uncertainty: 0.2}
    500: {uncertainty: 0.2}
  eigenspace:
    10: {rank: null}
    30: {rank: null}
    100: {rank: null}
    500: {rank: null}
  reconstruction:
    10: {sector: 0.7}
    30: {sector: 0.7}
    100: {sector: 1}
    500: {sector: 1}
  lcmv:
    10: {loading: 0.01, sector: 3}
    30: {loading: 0.01, sector: 3}
    100: {loading: 0.03, sector: 3}
    500: {loading: 0.03, sector: 3}
  self-calibration:
    10: {gain_error: 0.01}
    30: {gain_error: 0.01}
    100: {gain_error: 0.01}
    500: {gain_error: 0.01}
  fastica:
    10: {iterations: 2, loading: 0}
    30: {iterations: 2, loading: 0}
    100: {iterations: 2, loading: 100}
    500: {iterations: 1, loading: 0}
  ls-cma:
    10: {iterations: 1, loading: 10}
    30: {iterations: 1, loading: 0}
    100: {iterations: 32, loading: 10}
    500: {iterations: 16, loading: 0}
  envelope:
    10: {iterations: 1, window: 2, loading: 10}
    30: {iterations: 3, window: 4, loading: 10}
    100: {iterations: 3, window: 8, loading: 10}
    500: {iterations: 3, window: 16, loading: 1000}
  cmv-sg:
    10: {step: 1, forgetting: 0.9}
    30: {step: 0.5, forgetting: 0.5}
    100: {step: 0.2, forgetting: 0.5}
    500: {step: 0.02, forgetting: 0.5}
  ccm-sg:
    10: {step: 0.5, forgetting: 0.9, modulus: auto}
    30: {step: 0.7, forgetting: 0.5, modulus: auto}
    100: {step: 0.3, forgetting: 0.5, modulus: auto}
    500: {step: 0.07, forgetting: 0.5, modulus: auto}
  cmv-rls:
    10: {loading: 1, forgetting: 1}
    30: {loading: 1, forgetting: 1}
    100: {loading: 3, forgetting: 0.99}
    500: {loading: 30, forgetting: 1}
  ccm-rls:
    10: {loading: 30, forgetting: 0.9, modulus: auto}
    30: {loading: 30, forgetting: 1, modulus: auto}
    100: {loading: 30, forgetting: 0.99, modulus: auto}
    500: {loading: 100, forgetting: 1, modulus: auto}
  cmv-mswf:
    10: {rank: 3, loading: 0}
    30: {rank: 3, loading: 0.03}
    100: {rank: 3, loading: 0.03}
    500: {rank: 3, loading: 0.03}
  ccm-mswf:
    10: {rank: 3, loading: 0.003, iterations: 16, modulus: auto}
    30: {rank: 3, loading: 0.01, iterations: 16, modulus: auto}
    100: {rank: 3, loading: 0.3, iterations: 3, modulus: auto}
    500: {rank: 3, loading: 0.3, iterations: 3, modulus: auto}
  cmv-avf:
    10: {iterations: 32}
    30: {iterations: 16}
    100: {iterations: 12}
    500: {iterations: 12}
  ccm-avf-tuned:
    10: {iterations: 256, modulus: auto}
    30: {iterations: 64, modulus: auto}
    100: {iterations: 1, modulus: estimate}
    500: {iterations: 1, modulus: estimate}
  ccm-closed-form:
    10: {loading: 0.01, iterations: 16, modulus: auto}
    30: {loading: 0.03, iterations: 16, modulus: auto}
    100: {loading: 0.3, iterations: 3, modulus: auto}
    500: {loading: 0.3, iterations: 3, modulus: auto}
  decision-directed:
    10:
      iterations: 8
      orders: [16, 64]
      loading: 10
    30:
      iterations: 8
      orders: [16, 64]
      loading: 10
    100:
      iterations: 8
      orders: [16, 64]
      loading: 10
    500:
      iterations: 8
      orders: [16, 64]
      loading: 10
