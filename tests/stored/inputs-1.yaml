format: 1
name: circuit
reactions: |
  0 -> X @ v
  X -> 0 @ 1
parameters:
  v: 1
  top: 9
inputs:
  v:
    - when: time >= 50
      value: top
    - when: 100 <= time and time < 100 + 50
      value: 5
presets:
  three:
    v: 3
