format: 1
name: vilar
notes: |
  Activator-repressor clock: A switches on both genes and is sequestered by R.
  Vilar, Kueh, Barkai and Leibler, PNAS 99, 5988 (2002); rates from BIOMD0000000035.
time_unit: h
reactions: |
  DA + A <-> DA_bound @ gamma_A, theta_A
  DR + A <-> DR_bound @ gamma_R, theta_R
  DA -> DA + MA @ alpha_A
  DA_bound -> DA_bound + MA @ alpha_A_bound
  DR -> DR + MR @ alpha_R
  DR_bound -> DR_bound + MR @ alpha_R_bound
  MA -> MA + A @ beta_A
  MR -> MR + R @ beta_R
  A + R -> C @ gamma_C
  C -> R @ delta_A    # A also decays inside the complex
  MA -> 0 @ delta_MA
  MR -> 0 @ delta_MR
  A -> 0 @ delta_A
  R -> 0 @ delta_R
parameters:
  gamma_A: 1
  gamma_R: 1
  gamma_C: 2
  theta_A: 50
  theta_R: 100
  alpha_A: 50
  alpha_A_bound: 500
  alpha_R: 0.01
  alpha_R_bound: 50
  beta_A: 50
  beta_R: 5
  delta_MA: 10
  delta_MR: 0.5
  delta_A: 1
  delta_R: 0.2
initial: {DA: 1, DR: 1}
phases: [A, R]
time_scale: 1 / delta_R
