# Goes after paper.yaml, and only makes it smaller. See docs/dap.md.
model:
  init_args:
    n_fft: 510
    network:
      init_args: {widths: [8, 16, 32]}
    loss:
      init_args: {binary_from: 675}
    steps: 750
    dynamic_from: 300
    dynamic_until: 600
