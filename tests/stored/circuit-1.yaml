format: 1
name: "=1+1 <b>$x$_y & \"z\""
notes: "Two lines,\nwith: #signs\u00a0and 'quotes'."
time_unit: min
reactions: |
  make: S -> S + X; k * ON / (1 + (D / 3)^2.5) + μ
  2 X -> D @ 0.1
  D -> 2 X @ twice
  D -> 0.5 X @ pulsed
parameters:
  dose: 1.5
  k: 2
  nucleus: 0.5
  twice: 2 * k
  pulsed: piecewise(4, 1 <= time and time < 1 + 3 * 1 - max(1 - 0.25, 0) / 2 and mod(min(time, 1 + 3 * 1 - max(1 - 0.25, 0) / 2) - 1, 1) < 0.25, 0.1)
  X0: initial(X)
species:
  S:
    initial: 10
    constant: true
  X:
    initial: 2 * dose
    compartment: nucleus
  ON:
    initial: 1
    compartment: nucleus
    is_amount: true
  μ:
    initial: 0.5
    rate: -μ / 3 + sin(time)^2
  D: 0
observables:
  total: X + 2 * D
  share: concentration(X / X0, nucleus)
  net: make - mod(initial(D + 7), 4)
events:
  - when: time >= 2
    assign:
      X: X + 5
      k: 3
  - when: D > 0.4
    assign:
      ON: 2
    at_start: false
    persistent: false
phases: [X, total]
time_scale: 1 / k
presets:
  "no: 1":
    k: 1
    D: 2
