# The paper's SSGAN-V: vocals against the rest. Goes after paper.yaml.
model:
  init_args:
    loss:
      init_args:
        critic_weights: {vocals: 0.5, accompaniment: 0.5}
data:
  init_args:
    groups:
      vocals: [vocals]
      accompaniment: [bass, drums, other]
