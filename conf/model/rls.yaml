# RLS that learns its loading, its modulus under CCM, and a forgetting factor that starts below 1.
_target_: torchbeam.RLS
criterion: ccm
loading: null
forgetting: 1.0
modulus: 1.0
learnable: true
