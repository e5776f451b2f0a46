# The multistage Wiener filter that learns its loading, and its modulus under CCM.
_target_: torchbeam.MSWF
criterion: ccm
rank: 2
loading: 0.0
iterations: 2
modulus: 1.0
learnable: true
