format: 1
name: competence
notes: |
  Excitable competence in B. subtilis: past a threshold, ComK (K) fires one large pulse.
  K activates itself and represses ComS (S), which had shielded it from their shared protease.
  After Süel, Kulkarni, Dworkin, Garcia-Ojalvo and Elowitz, Science 315, 1716 (2007).
time_unit: s
reactions: |
  0 -> K; a * alpha_K + beta_K * K^2 / (k_K^2 + K^2)
  0 -> S; alpha_S + beta_S / (1 + (K / k_S)^5)
  K -> 0; K * (dilution + delta / (1 + K / Gamma_K + S / Gamma_S))
  S -> 0; S * (dilution + delta / (1 + K / Gamma_K + S / Gamma_S))
parameters:
  a: 1    # the basal expression of K, against the wild type's
  alpha_K: 0.00875
  beta_K: 7.5
  k_K: 5000
  alpha_S: 0.0004
  beta_S: 0.06
  k_S: 833
  dilution: 1e-4
  delta: 0.001
  Gamma_K: 25000
  Gamma_S: 20
initial: {K: 70, S: 413}
phases: [K]
output: K
stimulus: {input: K, to: 500}
presets:
  default: {a: 1}
  rare-firing: {a: 1.8}
  oscillating: {a: 6}
