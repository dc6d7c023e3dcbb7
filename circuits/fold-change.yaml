format: 1
name: fold-change
notes: |
  Fold-change detector: y answers the ratio by which the input u changes, whatever its level.
  Goentoro, Shoval, Kirschner and Alon, Mol. Cell 36, 894 (2009), in their scaled units.
reactions: |
  0 -> x @ u
  x -> 0 @ 1
  0 -> y; r * u / x
  y -> 0 @ r
parameters:
  u: 1
  r: 1    # how much faster y turns over than x
initial: {x: u, y: 1}
output: y
stimulus: {input: u, to: 3 * u}
presets:
  default: {r: 1}
  fast-output: {r: 10}
  slow-output: {r: 0.1}
