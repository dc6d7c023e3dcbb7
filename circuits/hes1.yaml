format: 1
name: hes1
notes: |
  Delayed autorepression: the protein P represses its own mRNA M, which takes tau to appear.
  After Monk, Curr. Biol. 13, 1409 (2003). The delay is 25 min here, well past the onset of cycles.
time_unit: min
reactions: |
  0 -> M; alpha_M / (1 + (P / K)^n) after tau
  M -> 0 @ delta_M
  M -> M + P @ alpha_P
  P -> 0 @ delta_P
parameters:
  tau: 25
  alpha_M: 1
  alpha_P: 1
  K: 100
  n: 5
  delta_M: 0.03
  delta_P: 0.03
phases: [M]
time_scale: 1 / delta_M
presets:
  default: {tau: 25}
  near-onset: {tau: 18.5}
  damped: {tau: 10}
