format: 1
name: repressilator
notes: |
  Three repressors in a ring: LacI, TetR and cI.
  Elowitz and Leibler, Nature 403, 335 (2000); values from BIOMD0000000012.
time_unit: min
reactions: |
  0 -> m_lacI; leak + (full - leak) / (1 + (cI / K)^n)
  0 -> m_tetR; leak + (full - leak) / (1 + (LacI / K)^n)
  0 -> m_cI; leak + (full - leak) / (1 + (TetR / K)^n)
  m_lacI -> m_lacI + LacI @ translation
  m_tetR -> m_tetR + TetR @ translation
  m_cI -> m_cI + cI @ translation
  m_lacI -> 0 @ mrna_decay
  m_tetR -> 0 @ mrna_decay
  m_cI -> 0 @ mrna_decay
  LacI -> 0 @ protein_decay
  TetR -> 0 @ protein_decay
  cI -> 0 @ protein_decay
parameters:
  full: 30    # transcripts a minute from a free promoter
  leak: 0.03  # and from a repressed one
  K: 40
  n: 2
  proteins_per_mrna: 20
  mrna_half_life: 2
  protein_half_life: 10
  mrna_decay: ln(2) / mrna_half_life
  protein_decay: ln(2) / protein_half_life
  translation: proteins_per_mrna * mrna_decay
initial: {m_tetR: 20}
phases: [LacI, TetR, cI]
time_scale: 1 / protein_decay
