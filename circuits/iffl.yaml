format: 1
name: iffl
notes: |
  Type 1 incoherent feed-forward loop: the input u switches on Z, and also its slow repressor Y.
  The motif of Mangan and Alon, PNAS 100, 11980 (2003). The values are illustrative, not measured.
time_unit: min
reactions: |
  0 -> Y; beta_Y * u / (K_u + u)
  Y -> 0 @ delta_Y
  0 -> Z; beta_Z * u / (K_u + u) / (1 + (Y / K_Y)^n)
  Z -> 0 @ delta_Z
parameters:
  u: 0
  K_u: 0.25
  beta_Y: 5
  beta_Z: 50
  K_Y: 40
  n: 3
  delta_Y: 0.025
  delta_Z: 0.1
output: Z
stimulus: {input: u, to: 1}
presets:
  default: {K_Y: 40, beta_Y: 5}
  brief: {K_Y: 40, beta_Y: 20}
  weak-repressor: {K_Y: 160, beta_Y: 5}
